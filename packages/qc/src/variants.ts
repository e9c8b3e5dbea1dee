import {
  altFrequencies,
  callsPort,
  defineOperator,
  genotypeCounts,
  isPolymorphic,
} from '@lociflow/core';
import { plural, variantColumns, warnOfSexContigs } from '@lociflow/core';
import { histogram } from '@lociflow/figures';
import { mean } from '@lociflow/numerics';
import * as z from 'zod';
import { WIGGINTON_2005 } from './citations';
import { hardyWeinbergLog10P } from './hardy-weinberg';
import { rateFigures, variantRates } from './variant-rates';

export const qcVariants = defineOperator({
  name: 'qc.variants',
  summary: 'Allele frequency, missing rate and exact Hardy-Weinberg test for each variant',
  reference: {
    method:
      "The exact test, two-sided and without the mid-p adjustment, as in PLINK 2's --hardy. Very small p-values are written in full, not as 0.",
    assumptions:
      'Diploid calls. Every sample counts, founder or not. Admixture and relatives both cause departures from equilibrium.',
    cost: 'One pass; O(nm) time and O(m) memory for n samples and m variants.',
    citations: [WIGGINTON_2005],
  },
  inputs: { genotypes: callsPort },
  parameters: z.object({}),
  outputs: {},
  files: {
    'variants.tsv':
      'chromosome, position, variant_id, ref, alt, alt_frequency, missing_rate, hwe_p, and the reason for any NA',
  },
  metrics: {
    samples: 'Samples',
    variants: 'Variants',
    monomorphic: 'Variants at which only one allele was called',
    missing_rate: 'The share of all calls that are missing',
  },
  async run({ genotypes }, _, step) {
    const { variants } = genotypes;
    const samples = genotypes.samples.length;
    warnOfSexContigs(variants, step);
    const counts = await step.fold(genotypes, genotypeCounts, {});
    const frequencies = altFrequencies(counts);
    const rates = variantRates(counts, samples);
    const log10 = hardyWeinbergLog10P(counts, samples);
    const uncalled = new Uint8Array(variants.count);
    const pValues = new Float64Array(variants.count);
    let monomorphic = 0;
    for (let v = 0; v < variants.count; v++) {
      pValues[v] = Math.exp(Math.LN10 * log10[v]);
      if (Number.isNaN(frequencies[v])) uncalled[v] = 1;
      else if (!isPolymorphic(frequencies[v])) monomorphic++;
    }
    await step.writeTable('variants.tsv', {
      ...variantColumns(variants),
      alt_frequency: frequencies,
      missing_rate: rates.missing,
      hwe_p: { log10 },
      reason: { labels: ['NA', 'no calls'], codes: uncalled },
    });
    rateFigures(rates).forEach(step.figure);
    step.figure(
      histogram({
        title: 'Hardy-Weinberg p-values',
        caption:
          'An excess near 0 comes from population structure or calling errors; rare variants pile up at 1.',
        values: pValues,
        axis: 'Exact p-value',
        unit: 'Variants',
        domain: [0, 1],
      }),
    );
    return {
      outputs: {},
      metrics: {
        samples,
        variants: variants.count,
        monomorphic,
        missing_rate: mean(rates.missing),
      },
      methods: `Allele frequencies, missing rates and exact tests of Hardy-Weinberg equilibrium (Wigginton et al. 2005) were computed for ${plural(variants.count, 'variant')}.`,
    };
  },
});
