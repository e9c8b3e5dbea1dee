// The arithmetic that ends the screen; screen.ts gives the argument.
import { ROUNDED_SUMS } from '@lociflow/kernels';
import type { FrequencyModel } from './allele-frequencies';
import { evaluate, type Correction } from './correction';

export interface Screen {
  readonly model: FrequencyModel;
  readonly correction: Correction;
  readonly minKinship: number;
}

/** Far more than single precision loses: in kinship, and in the numerator for each variant. */
const MARGIN = 1e-4;
const MARGIN_PER_VARIANT = 2e-5;
/** Far outside the training samples 2μ is large, and so is its rounding error. */
const MARGIN_PER_LEVERAGE = 1e-6;

/** What each sample brings to the bound of a pair. */
interface Bounds {
  /** Its own part of the numerator, margins included. */
  readonly share: Float64Array;
  /** For each basis column: the column, and twice Σ (y - μ) × loading. */
  readonly basis: readonly Float64Array[];
  readonly loaded: readonly Float64Array[];
  /** The length of s, and its parts along and across the common direction. */
  readonly length: Float64Array;
  readonly along: Float64Array;
  readonly across: Float64Array;
  /** The uncorrected kinship that a pair needs is floor + Σ slope × xᵢxⱼ. */
  readonly floor: number;
  readonly slopes: readonly number[];
  readonly pcs: readonly Float64Array[];
  readonly largestPcs: readonly number[];
}

export function sampleBounds(
  { sums, totals, directionSquares }: Record<'sums' | 'totals' | 'directionSquares', Float64Array>,
  { model: { rank, basis }, correction, minKinship }: Screen,
  variants: number,
): Bounds {
  const sum = (at: number): Float64Array =>
    totals.map((_, i) => sums[i * (ROUNDED_SUMS.loadings + rank) + at]);
  const length = sum(ROUNDED_SUMS.variance).map(Math.sqrt);
  const along = sum(ROUNDED_SUMS.along).map((own) => own / Math.sqrt(directionSquares[0]) || 0);
  const leverage = (i: number): number =>
    basis.subarray(i * rank, (i + 1) * rank).reduce((all, x) => all + x * x, 0);
  return {
    share: sum(ROUNDED_SUMS.slack).map(
      (slack, i) =>
        totals[i] +
        (variants * (1 + MARGIN_PER_VARIANT + MARGIN_PER_LEVERAGE * leverage(i))) / 2 +
        2 * slack,
    ),
    basis: Array.from({ length: rank }, (_, k) => totals.map((__, i) => basis[i * rank + k])),
    loaded: Array.from({ length: rank }, (_, k) =>
      sum(ROUNDED_SUMS.loadings + k).map((own) => 2 * own),
    ),
    length,
    along,
    across: length.map((own, i) => Math.sqrt(Math.max(0, 1.0001 * own ** 2 - along[i] ** 2))),
    floor: correction.kinship.reduce((all, line) => all + evaluate(line, 0), minKinship - MARGIN),
    slopes: correction.kinship.map((line) => line[1] ?? 0),
    pcs: correction.pcs,
    largestPcs: correction.pcs.map((pc) => pc.reduce((most, x) => Math.max(most, Math.abs(x)), 0)),
  };
}

/** Upper bounds on the numerators of one row. */
export function boundNumerators(
  { share, basis, loaded }: Bounds,
  whole: Int32Array,
  sparse: Float32Array,
  numerators: Float64Array,
): void {
  const i = whole.length;
  const own = share[i];
  for (let j = 0; j < i; j++) numerators[j] = whole[j] + sparse[j] + own + share[j];
  for (let k = 0; k < basis.length; k++) {
    const x = basis[k];
    const p = loaded[k];
    const ownX = x[i];
    const ownP = p[i];
    for (let j = 0; j < i; j++) numerators[j] -= ownX * p[j] + ownP * x[j];
  }
}

function mayReach(
  { floor, slopes, pcs, length, along, across }: Bounds,
  i: number,
  j: number,
  numerator: number,
): boolean {
  let needed = floor;
  for (let k = 0; k < pcs.length; k++) needed += slopes[k] * pcs[k][i] * pcs[k][j];
  const most = length[i] * length[j];
  const denominator = needed > 0 ? Math.max(0, along[i] * along[j] - across[i] * across[j]) : most;
  return numerator >= 4 * denominator * needed && most > 0;
}

/** Sets the bits of a row's pairs that may reach the threshold. */
export function flagRow(
  bounds: Bounds,
  i: number,
  numerators: Float64Array,
  bits: Uint32Array,
): void {
  const { floor, slopes, pcs, largestPcs, along, across } = bounds;
  // The least that any pair of this row needs rules most of them out in three operations.
  const least =
    floor - pcs.reduce((all, pc, k) => all + Math.abs(slopes[k] * pc[i]) * largestPcs[k], 0);
  const ownAlong = 4 * least * along[i];
  const ownAcross = 4 * least * across[i];
  for (let j = 0; j < i; j++) {
    if (least > 0 && numerators[j] < ownAlong * along[j] - ownAcross * across[j]) continue;
    if (mayReach(bounds, i, j, numerators[j])) bits[j >> 5] |= 1 << j;
  }
}
