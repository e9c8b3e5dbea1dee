import { callsPort, defineOperator, genotypesType, plural } from '@lociflow/core';
import { tap } from 'rxjs';
import * as z from 'zod';

const FORMAT_NAMES = { vcf: 'VCF', bed: 'PLINK 1 binary' } as const;

export const exportGenotypes = defineOperator({
  name: 'io.export',
  summary: 'Writes genotypes as a VCF or as PLINK .bed, .bim and .fam files',
  reference: {
    method: 'Samples and variants keep their order. ALT in a VCF is allele 1 in a .bim.',
    assumptions:
      'Only unphased hard calls are written. A VCF has no place for families, parents, sex, ' +
      'phenotypes or centimorgans.',
    cost: 'One pass: O(nm) time and O(n) memory for n samples and m variants.',
    citations: [],
  },
  inputs: { genotypes: callsPort },
  parameters: z.object({ format: z.enum(['vcf', 'bed']).describe('The format to write') }),
  outputs: { genotypes: genotypesType },
  files: {
    'genotypes.vcf.gz': 'With format vcf: the calls, compressed as BGZF',
    'genotypes.bed': 'With format bed: the calls',
    'genotypes.bim': 'With format bed: the variants',
    'genotypes.fam': 'With format bed: the samples',
  },
  metrics: { samples: 'Samples written', variants: 'Variants written' },
  // It streams into the writer, and asks for no fold.
  passes: () => 0,
  async run({ genotypes }, { format }, step) {
    const { samples, variants } = genotypes;
    const blocks = genotypes.blocks({ compute: step.compute }).pipe(
      tap({
        next: ({ start }) => step.progress('Writing', start / variants.count),
        complete: () => step.progress('Writing', 1),
      }),
    );
    const stream = { samples, contigs: variants.contigs, blocks };
    const size = `${plural(samples.length, 'sample')} at ${plural(variants.count, 'variant')}`;
    return {
      outputs: { genotypes: await step.writeGenotypes('genotypes', format, stream) },
      metrics: { samples: samples.length, variants: variants.count },
      methods: `The genotypes of ${size} were written in ${FORMAT_NAMES[format]} format.`,
    };
  },
});
