import { PAIR_MOMENTS, type PairList } from '@lociflow/kernels';
import type { Measures } from '../pair-table';
import { DEGREE_FLOORS } from '../relationship';
import { evaluate, trendAt, type Correction } from './correction';

/** Eq 4.5 of Conomos (2014), a ratio of sums. */
const rawKinship = (sums: Float64Array, at: number): number =>
  sums[at + PAIR_MOMENTS.residual] / (4 * sums[at + PAIR_MOMENTS.deviation]);

/** f = 2φᵢᵢ - 1, as in GENESIS, from each sample's moments with itself. */
export function inbreedingFrom(sums: Float64Array, correction: Correction): Float64Array {
  return new Float64Array(sums.length / PAIR_MOMENTS.length).map(
    (_, i) =>
      2 * rawKinship(sums, i * PAIR_MOMENTS.length) -
      1 -
      trendAt(correction, correction.kinship, i, i),
  );
}

export function estimatesFrom(
  sums: Float64Array,
  { first, second }: PairList,
  inbreeding: Float64Array,
  correction: Correction,
): Measures {
  const [n_snps, kinship, k0, k2] = [0, 1, 2, 3].map(() => new Float64Array(first.length));
  for (let pair = 0, at = 0; pair < first.length; pair++, at += PAIR_MOMENTS.length) {
    const [i, j] = [first[pair], second[pair]];
    n_snps[pair] = sums[at + PAIR_MOMENTS.counted];
    kinship[pair] = rawKinship(sums, at) - trendAt(correction, correction.kinship, i, j);
    k2[pair] =
      sums[at + PAIR_MOMENTS.dominance] / sums[at + PAIR_MOMENTS.variance] -
      inbreeding[i] * inbreeding[j] -
      trendAt(correction, correction.k2, i, j) -
      evaluate(correction.k2ByKinship, kinship[pair]);
    // Eq 4.9: opposite homozygotes are precise only for first-degree relatives.
    k0[pair] =
      kinship[pair] >= DEGREE_FLOORS[1]
        ? sums[at + PAIR_MOMENTS.opposite] / sums[at + PAIR_MOMENTS.expectedOpposite]
        : 1 - 4 * kinship[pair] + k2[pair];
  }
  return { n_snps, kinship, k0, k2 };
}
