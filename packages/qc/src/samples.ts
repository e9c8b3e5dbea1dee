import { callsPort, defineOperator, plural, warnOfSexContigs } from '@lociflow/core';
import { histogram } from '@lociflow/figures';
import { mean } from '@lociflow/numerics';
import * as z from 'zod';
import { PURCELL_2007 } from './citations';
import { sampleRates } from './sample-sums';

export const qcSamples = defineOperator({
  name: 'qc.samples',
  summary: 'Missing rate and inbreeding coefficient for each sample',
  reference: {
    method:
      "F = 1 - observed / expected heterozygotes, over the polymorphic variants called in the sample, as in PLINK 2's --het. It is NA for a sample with no such call.",
    assumptions:
      'Autosomal, diploid calls from one population: structure raises F, and contamination lowers it. There is no small-sample correction.',
    cost: 'One pass; O(nm) time and O(n) memory for n samples and m variants.',
    citations: [PURCELL_2007],
  },
  inputs: { genotypes: callsPort },
  parameters: z.object({}),
  outputs: {},
  files: { 'samples.tsv': 'id, missing_rate, inbreeding' },
  metrics: {
    samples: 'Samples',
    variants: 'Variants',
    max_missing_rate: "The highest of the samples' missing rates",
    mean_inbreeding: 'The mean of F',
  },
  async run({ genotypes }, _, step) {
    const { ids, variants } = genotypes;
    warnOfSexContigs(variants, step);
    const { missing, inbreeding } = await step.fold(genotypes, sampleRates, undefined);
    await step.writeTable('samples.tsv', { id: ids, missing_rate: missing, inbreeding });
    step.figure(
      histogram({
        title: 'Missing calls by sample',
        caption: 'Samples far to the right are likely to have poor DNA.',
        values: missing,
        axis: 'Missing rate',
        unit: 'Samples',
      }),
    );
    step.figure(
      histogram({
        title: 'Inbreeding coefficient',
        caption:
          'Strongly negative values suggest contamination; positive ones, inbreeding or a distinct ancestry.',
        values: inbreeding,
        axis: 'F',
        unit: 'Samples',
      }),
    );
    return {
      outputs: {},
      metrics: {
        samples: ids.length,
        variants: variants.count,
        max_missing_rate: missing.reduce((largest, rate) => Math.max(largest, rate)),
        mean_inbreeding: mean(inbreeding),
      },
      methods: `Missing rates and method-of-moments inbreeding coefficients (Purcell et al. 2007) were computed for ${plural(ids.length, 'sample')}.`,
    };
  },
});
