import type { OperatorComparison, Tolerances } from '@lociflow/core';

const ESTIMATE_TOLERANCES: Tolerances = {
  effect: { default: 0.05, description: 'effects and variances, in standard errors' },
  'standard-error': { default: 0.01, description: 'standard errors, relative' },
};

export const FIT_COMPARISON: OperatorComparison = {
  tolerances: {
    ...ESTIMATE_TOLERANCES,
    heritability: { default: 0.005, description: 'the genetic share of the variance' },
  },
  files: {
    'fixed.tsv': async (diff, file) =>
      (await import('./compare-model')).compareFixedEffects(diff, file),
    'variance.tsv': {
      columns: {
        variance: { tolerance: 'effect', scale: { column: 'standard_error' } },
        standard_error: { tolerance: 'standard-error', scale: 'relative' },
      },
    },
  },
  metrics: {
    genetic_share: { tolerance: 'heritability' },
    iterations: 'diagnostic',
    // One pair at the kinship threshold can join two blocks.
    largest_block: 'diagnostic',
  },
};

export const SCAN_COMPARISON: OperatorComparison = {
  tolerances: {
    ...ESTIMATE_TOLERANCES,
    lambda: { default: 0.01, description: 'genomic inflation' },
  },
  files: {
    'associations.tsv': async (diff, file) =>
      (await import('./compare-scan')).compareAssociations(diff, file),
  },
  metrics: {
    lambda: { tolerance: 'lambda' },
    significant: 'tally',
    max_neg_log_10_p_value: { tolerance: 'p-value', scale: 'neg-log10-p' },
  },
};
