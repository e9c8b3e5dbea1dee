import * as z from 'zod';

export const vcfOptions = z.object({
  multiallelic: z
    .enum(['split', 'skip'])
    .default('split')
    .describe('For a record with several ALT alleles: a variant for each, or none'),
  haploid: z
    .enum(['refuse', 'missing', 'homozygous'])
    .default('refuse')
    .describe('How to read a call of one allele, as on a male X'),
});

export type VcfOptions = z.output<typeof vcfOptions>;
