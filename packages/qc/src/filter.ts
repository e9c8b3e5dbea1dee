import { callsPort, defineOperator, examples, genotypeCounts, genotypesType } from '@lociflow/core';
import { formatCount, plural, variantColumns, type Genotypes, type Step } from '@lociflow/core';
import * as z from 'zod';
import { hardyWeinbergLog10P } from './hardy-weinberg';
import { sampleRates } from './sample-sums';
import { Sieve } from './sieve';
import { rateFigures, variantRates } from './variant-rates';

const rate = z.number().min(0).max(1).optional();

const parameters = z.object({
  maf: z
    .number()
    .min(0)
    .max(0.5)
    .optional()
    .describe('Keep variants whose minor allele frequency is at least this'),
  mac: z
    .int()
    .min(0)
    .optional()
    .describe('Keep variants with at least this many copies of the minor allele'),
  missing: rate.describe('Keep variants whose missing rate is at most this'),
  hwe: rate.describe('Keep variants whose exact Hardy-Weinberg p-value is at least this'),
  sampleMissing: rate.describe('Keep samples whose missing rate is at most this'),
  excludeContigs: z.array(z.string()).default([]).describe('Drop the variants on these contigs'),
});

type Settings = z.output<typeof parameters>;

function dropContigs(
  { variants }: Genotypes,
  names: readonly string[],
  sieve: Sieve,
  step: Step,
): void {
  const unknown = names.filter((name) => !variants.contigs.includes(name));
  if (unknown.length > 0) {
    step.warn(
      `excludeContigs names ${examples(unknown, 8)}, which the input lacks. It has ${examples(variants.contigs)}.`,
    );
  }
  const excluded = variants.contigs.map((name) => names.includes(name));
  if (names.length > 0) sieve.drop('on an excluded contig', (v) => excluded[variants.contig[v]]);
}

async function dropByCalls(
  genotypes: Genotypes,
  { maf, mac, missing, hwe }: Settings,
  sieve: Sieve,
  step: Step,
): Promise<void> {
  if ((maf ?? mac ?? missing ?? hwe) === undefined) return;
  const counts = await step.fold(genotypes, genotypeCounts, {});
  const rates = variantRates(counts, genotypes.samples.length);
  rateFigures(rates).forEach(step.figure);
  if (missing !== undefined)
    sieve.drop(`missing rate above ${missing}`, (v) => rates.missing[v] > missing);
  if (maf)
    sieve.drop(`minor allele frequency below ${maf}`, (v) => !(rates.minorFrequency[v] >= maf));
  if (mac) sieve.drop(`minor allele count below ${mac}`, (v) => rates.minorCount[v] < mac);
  if (hwe) {
    const log10 = hardyWeinbergLog10P(counts, genotypes.samples.length);
    // A p-value that equals the limit but for rounding is not below it.
    sieve.drop(`Hardy-Weinberg p below ${hwe}`, (v) => log10[v] < Math.log10(hwe) - 1e-9);
  }
}

function describe({ maf, mac, missing, hwe, sampleMissing, excludeContigs }: Settings): string {
  const rules = [
    excludeContigs.length > 0 && `variants on ${excludeContigs.join(', ')}`,
    sampleMissing !== undefined && `samples with a missing rate above ${sampleMissing}`,
    missing !== undefined && `variants with a missing rate above ${missing}`,
    maf && `variants with a minor allele frequency below ${maf}`,
    mac && `variants with a minor allele count below ${mac}`,
    hwe && `variants with a Hardy-Weinberg p-value below ${hwe}`,
  ].filter(Boolean);
  return rules.length > 0 ? `Filtering removed ${rules.join('; ')}` : 'No filter was applied';
}

export const qcFilter = defineOperator({
  name: 'qc.filter',
  summary: 'Drop samples and variants by missing rate, allele frequency, equilibrium or contig',
  reference: {
    method:
      'As in PLINK, contigs go first, then samples, then variants, whose statistics come from the samples that are left. Only the filters that are set apply. The result is a selection from the input files, not a copy of them.',
    assumptions:
      'Diploid calls. Every sample counts, founder or not. The Hardy-Weinberg filter ignores population structure.',
    cost: 'One pass, and one more for sampleMissing; O(m) memory for m variants.',
    citations: [],
  },
  inputs: { genotypes: callsPort },
  parameters,
  outputs: { genotypes: genotypesType },
  files: {
    'variants.tsv': 'chromosome, position, variant_id, ref, alt, kept, reason',
    'samples.tsv': 'id, kept, reason',
  },
  metrics: {
    samples: 'Samples kept',
    variants: 'Variants kept',
    samples_dropped: 'Samples dropped',
    variants_dropped: 'Variants dropped',
  },
  passes: (_, { maf, mac, missing, hwe, sampleMissing }) =>
    Number((maf ?? mac ?? missing ?? hwe) !== undefined) + Number(sampleMissing !== undefined),
  async run({ genotypes }, settings, step) {
    const bySample = new Sieve('samples', genotypes.samples.length, step);
    const byVariant = new Sieve('variants', genotypes.variants.count, step);
    const { sampleMissing } = settings;
    dropContigs(genotypes, settings.excludeContigs, byVariant, step);
    if (sampleMissing !== undefined) {
      const { missing } = await step.fold(
        genotypes.select({ variants: byVariant.kept() }),
        sampleRates,
        undefined,
      );
      bySample.drop(`missing rate above ${sampleMissing}`, (i) => missing[i] > sampleMissing);
    }
    await dropByCalls(genotypes.select({ samples: bySample.kept() }), settings, byVariant, step);

    const kept = genotypes.select({ samples: bySample.kept(), variants: byVariant.kept() });
    await step.writeTable('variants.tsv', {
      ...variantColumns(genotypes.variants),
      ...byVariant.columns(),
    });
    await step.writeTable('samples.tsv', { id: genotypes.ids, ...bySample.columns() });
    const [samples, variants] = [kept.samples.length, kept.variants.count];
    return {
      outputs: { genotypes: kept },
      metrics: {
        samples,
        variants,
        samples_dropped: genotypes.samples.length - samples,
        variants_dropped: genotypes.variants.count - variants,
      },
      methods: `${describe(settings)}, leaving ${plural(samples, 'sample')} and ${formatCount(variants)} of ${plural(genotypes.variants.count, 'variant')}.`,
    };
  },
});
