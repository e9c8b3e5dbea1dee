import type { Tolerances } from './comparison';

const tolerance = (value: number, description: string): Tolerances[string] => ({
  default: value,
  description,
});

export const CORE_TOLERANCES: Tolerances = {
  kinship: tolerance(0.001, 'kinship, ibs0 and inbreeding from kinship estimators'),
  ibd: tolerance(0.005, 'k0 and k2'),
  divergent: tolerance(0.02, 'the share of the cohort that a sample is divergent from'),
  score: tolerance(0.02, "a sample's PC score, in standard deviations of the PC"),
  'eigenvalue-gap': tolerance(0.05, 'PCs may rotate if their eigenvalues are this close, relative'),
  eigenvalue: tolerance(0.01, 'eigenvalues and variance explained, relative'),
  proportion: tolerance(0.01, "a sample's share of a cluster"),
  'p-value': tolerance(0.05, 'p-values, as the shift in z that would explain the change'),
  count: tolerance(0, 'whole numbers, relative'),
  relative: tolerance(0.001, 'any other number, relative'),
  absolute: tolerance(1e-6, 'rounding near zero, added to relative'),
};
