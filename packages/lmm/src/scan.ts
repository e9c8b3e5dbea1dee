import {
  altFrequencies,
  callsPort,
  defineFold,
  defineOperator,
  examples,
  InputError,
} from '@lociflow/core';
import { locate, plural, variantColumns, warnOfSexContigs, type Genotypes } from '@lociflow/core';
import { countCodes } from '@lociflow/kernels';
import { projectionBytes, scoreVariants, type Projection } from '@lociflow/mixed-model';
import { CHI_SQUARE_1_MEDIAN, logChiSquareTail, median } from '@lociflow/numerics';
import * as z from 'zod';
import { SCAN_COMPARISON } from './comparisons';
import { GENOME_WIDE, manhattanFigure, qqFigure } from './figures';
import { nullModelType, type NullModel } from './model';

const REASONS = [
  'NA',
  'no calls',
  'constant in the analysed samples',
  'collinear with the covariates',
];

const scoreScan = defineFold({
  label: 'testing variants',
  borrows: true,
  zero: (_: Projection, { variants }) => ({
    counts: new Uint32Array(4 * variants),
    scores: new Float64Array(variants),
    information: new Float64Array(variants),
  }),
  async add(state, { start, calls }, projection, { compute }) {
    const counts = await countCodes(compute, calls);
    const centres = altFrequencies(counts).map((p) => 2 * p || 0);
    const { scores, information } = await scoreVariants(compute, projection, calls, centres);
    state.counts.set(counts, 4 * start);
    state.scores.set(scores, start);
    state.information.set(information, start);
  },
  finish: (state) => state,
});

function modelSamples(genotypes: Genotypes, { ids }: NullModel): Uint32Array {
  const positions = locate(ids, genotypes.ids);
  const lacking = ids.filter((_, i) => positions[i] < 0);
  if (lacking.length === 0) return Uint32Array.from(positions);
  const problem = `the genotypes lack ${plural(lacking.length, 'sample')} of the model (${examples(lacking)}); they have ${examples(genotypes.ids)}`;
  throw new InputError(`${problem}. Fit the model on the genotyped samples alone.`);
}

/** An index into `REASONS`; 0 if the variant can be tested. */
function reasonFor(counts: Uint32Array, v: number, information: number): number {
  const kinds =
    Math.sign(counts[4 * v]) + Math.sign(counts[4 * v + 1]) + Math.sign(counts[4 * v + 2]);
  return kinds < 2 ? 1 + kinds : information > 0 ? 0 : 3;
}

export const lmmTest = defineOperator({
  name: 'lmm.test',
  summary: 'Test each variant for association under a fitted mixed model',
  reference: {
    method:
      'The score test: with U = gᵀPy and I = gᵀPg, β = U/I, its standard error is 1/√I, and U²/I is χ² with one degree of freedom. β is the generalised least-squares effect of one ALT allele at the null variances. Missing calls take the mean of the analysed samples. p-values are computed as logarithms, and are written in full even below 1e-308. λ is the median χ² over 0.455.',
    assumptions:
      'Autosomal, diploid calls, an additive effect, and one that is small enough to leave the variances unchanged. A variant that is in the kinship matrix too loses a little power.',
    cost: 'One pass, in double precision. O(nm) time with sparse family kinship and O(n²m) with dense, for n samples and m variants.',
    citations: [],
  },
  inputs: {
    genotypes: callsPort,
    model: { type: nullModelType, description: 'The result of lmm.fit' },
  },
  parameters: z.object({}),
  outputs: {},
  files: {
    'associations.tsv':
      "The GWAS-SSF columns chromosome, base_pair_location, effect_allele (ALT), other_allele, beta, standard_error, effect_allele_frequency, p_value, neg_log_10_p_value, rsid (the input's ID) and n (samples called), and the reason for any NA",
  },
  metrics: {
    samples: 'Samples analysed',
    variants: 'Variants tested',
    lambda: 'Genomic inflation',
    significant: 'Variants with p below 5e-8',
    max_neg_log_10_p_value: 'The strongest association',
  },
  comparison: SCAN_COMPARISON,
  memory: ({ samples, variants, dense }) =>
    2 ** 24 + 120 * variants + 1000 * samples + (dense ? projectionBytes(samples) : 0),
  async run({ genotypes, model }, _, step) {
    const { variants } = genotypes;
    const samples = model.ids.length;
    const analysed = genotypes.select({ samples: modelSamples(genotypes, model) });
    step.drop({
      what: 'samples',
      count: genotypes.ids.length - samples,
      reason: 'not in the model',
    });
    warnOfSexContigs(variants, step);
    const { counts, scores, information } = await step.fold(analysed, scoreScan, model.projection);

    const codes = new Uint8Array(variants.count).map((__, v) =>
      reasonFor(counts, v, information[v]),
    );
    const defined = information.map((own, v) => (codes[v] === 0 ? own : NaN));
    const chiSquares = scores.map((score, v) => (score * score) / defined[v]);
    const log10 = chiSquares.map((statistic) => logChiSquareTail(statistic, 1) / Math.LN10);
    const negLog10 = log10.map((own) => -own);
    const { chromosome, position, variant_id, ref, alt } = variantColumns(variants);
    await step.writeTable('associations.tsv', {
      chromosome,
      base_pair_location: position,
      effect_allele: alt,
      other_allele: ref,
      beta: scores.map((score, v) => score / defined[v]),
      standard_error: defined.map((own) => 1 / Math.sqrt(own)),
      effect_allele_frequency: altFrequencies(counts),
      p_value: { log10 },
      neg_log_10_p_value: negLog10,
      rsid: variant_id,
      n: scores.map((__, v) => samples - counts[4 * v + 3]),
      reason: { labels: REASONS, codes },
    });

    const tally = REASONS.map((__, code) => codes.filter((own) => own === code).length);
    REASONS.forEach(
      (reason, code) => code > 0 && step.drop({ what: 'variants', count: tally[code], reason }),
    );
    const lambda = median(chiSquares) / CHI_SQUARE_1_MEDIAN;
    if (tally[0] === 0)
      step.warn('No variant could be tested; associations.tsv gives the reasons.');
    else [manhattanFigure(variants, negLog10), qqFigure(negLog10, lambda)].forEach(step.figure);
    return {
      outputs: {},
      metrics: {
        samples,
        variants: tally[0],
        lambda,
        significant: negLog10.filter((own) => own > GENOME_WIDE).length,
        max_neg_log_10_p_value: negLog10.reduce(
          (most, own) => (own > most ? own : most),
          -Infinity,
        ),
      },
      methods: `Association of ${model.trait} with each of ${plural(tally[0], 'variant')} was tested by the score test, with missing calls set to the mean.`,
    };
  },
});
