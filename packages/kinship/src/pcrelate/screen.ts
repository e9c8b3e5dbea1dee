import { defineFold } from '@lociflow/core';
import {
  addPairScores,
  addSparseProducts,
  bandLength,
  countCodes,
  listMissing,
} from '@lociflow/kernels';
import {
  recycle,
  roundFit,
  ROUNDED_SUMS,
  sliceRows,
  transpose,
  type Fit,
  type SparseRows,
} from '@lociflow/kernels';
import { bitRow, emptyBits } from '../pair-bits';
import { fitOf, type FrequencyModel } from './allele-frequencies';
import { evaluate, type Correction } from './correction';

/*
 * An upper bound on every pair's kinship, for about the cost of KING.
 *
 * Let y be the call, or 2μ in a cell that does not count, so that the residual is y - 2μ. The
 * numerator is then Σ yᵢyⱼ, less terms of low rank; and Σ yᵢyⱼ is a product of small whole numbers,
 * plus a sparse correction for the cells that do not count. Where 2μ is near 0 or 2 it is rounded
 * instead; a residual is at most 2, so that moves the numerator by at most twice the rounding.
 *
 * The denominator is Σ sᵢsⱼ with s = √(μ(1 - μ)). Splitting each s into parts along and across a
 * common direction bounds it from below, by the Cauchy-Schwarz inequality.
 */

export interface Screen {
  readonly model: FrequencyModel;
  readonly correction: Correction;
  readonly minKinship: number;
}

/** Rounding may loosen the bound by this much kinship. */
const ALLOWANCE = 0.003;
/** Far more than single precision loses: in kinship, and in the numerator for each variant. */
const MARGIN = 1e-4;
const MARGIN_PER_VARIANT = 2e-5;
/** Far outside the training samples 2μ is large, and so is its rounding error. */
const MARGIN_PER_LEVERAGE = 1e-6;

/** (yᵢ - 1)(yⱼ - 1); the sparse correction supplies the cells with code 3. */
const SCORES = Int32Array.of(1, 0, -1, 0, 0, 0, 0, 0, -1, 0, 1, 0, 0, 0, 0, 0);
const CENTRED = Float32Array.of(-1, 0, 1, 0);

/** y - 1 in each listed cell. It is added to the samples' totals too. */
function fittedValues(
  { rank, basis, loadings }: Fit,
  { starts, columns }: SparseRows,
  totals: Float64Array,
): Float32Array {
  const padded = loadings.length / rank;
  const values = new Float32Array(columns.length);
  for (let i = 0; i < totals.length; i++) {
    for (let e = starts[i]; e < starts[i + 1]; e++) {
      let mu = 0;
      for (let k = 0; k < rank; k++) mu += basis[i * rank + k] * loadings[k * padded + columns[e]];
      totals[i] += values[e] = 2 * mu - 1;
    }
  }
  return values;
}

export const screenPairs = defineFold({
  label: 'screening all pairs',
  borrows: true,
  bytesPerPair: 8.5,
  zero: ({ model }: Screen, { band }) => ({
    whole: new Int32Array(bandLength(band)),
    sparse: new Float32Array(bandLength(band)),
    sums: new Float64Array(band.end * (ROUNDED_SUMS.loadings + model.rank)),
    /** Σ (y - 1) for each sample. */
    totals: new Float64Array(band.end),
    directionSquares: new Float64Array(1),
  }),
  async add(
    { whole, sparse, sums, totals, directionSquares },
    block,
    { model },
    { compute, band },
  ) {
    const all = await fitOf(compute, model, block);
    const fit = {
      ...all,
      packed: sliceRows(all.packed, 0, band.end),
      basis: all.basis.subarray(0, band.end * all.rank),
    };
    const direction = fit.loadings
      .slice(0, fit.loadings.length / fit.rank)
      .map((p) => Math.sqrt(Math.max(0, p * (1 - p))));
    directionSquares[0] += direction.reduce((sum, s) => sum + s * s, 0);
    const rounded = await roundFit(compute, { fit, direction, allowance: ALLOWANCE, sums });
    recycle(all.packed);
    const counts = await countCodes(compute, rounded);
    for (let i = 0; i < band.end; i++) totals[i] += counts[4 * i + 2] - counts[4 * i];

    const packed = await transpose(compute, rounded);
    const entries = await listMissing(compute, rounded);
    recycle(rounded);
    const weights = fittedValues(fit, entries, totals);
    await addPairScores(compute, { packed, scores: SCORES, band, cells: whole });
    const job = { packed, entries, weights, values: CENTRED, share: 0.5, band, cells: sparse };
    await addSparseProducts(compute, job);
    await addSparseProducts(compute, { ...job, mirrored: true });
    recycle(packed);
  },
  finish(
    { whole, sparse, sums, totals, directionSquares },
    { model, correction, minKinship },
    { band, variants },
  ) {
    const { rank, basis } = model;
    const width = ROUNDED_SUMS.loadings + rank;
    const each = (value: (at: number, i: number) => number): Float64Array =>
      totals.map((_, i) => value(i * width, i));
    const length = each((at) => Math.sqrt(sums[at + ROUNDED_SUMS.variance]));
    const along = each((at) => sums[at + ROUNDED_SUMS.along] / Math.sqrt(directionSquares[0]) || 0);
    const across = each((_, i) => Math.sqrt(Math.max(0, 1.0001 * length[i] ** 2 - along[i] ** 2)));
    const leverage = (i: number): number =>
      basis.subarray(i * rank, (i + 1) * rank).reduce((sum, x) => sum + x * x, 0);
    const share = each(
      (at, i) =>
        totals[i] +
        (variants * (1 + MARGIN_PER_VARIANT + MARGIN_PER_LEVERAGE * leverage(i))) / 2 +
        2 * sums[at + ROUNDED_SUMS.slack],
    );
    const { pcs } = correction;
    const slopes = correction.kinship.map((line) => line[1] ?? 0);
    const floor = correction.kinship.reduce(
      (sum, line) => sum + evaluate(line, 0),
      minKinship - MARGIN,
    );

    const bits = emptyBits(band);
    for (let i = band.start, cell = 0; i < band.end; i++, cell++) {
      const row = bitRow(bits, band, i);
      for (let j = 0; j < i; j++, cell++) {
        let numerator = whole[cell] + sparse[cell] + share[i] + share[j];
        for (let k = 0, at = ROUNDED_SUMS.loadings; k < rank; k++, at++) {
          numerator -=
            2 *
            (basis[i * rank + k] * sums[j * width + at] +
              basis[j * rank + k] * sums[i * width + at]);
        }
        let needed = floor;
        for (let k = 0; k < pcs.length; k++) needed += slopes[k] * pcs[k][i] * pcs[k][j];
        const most = length[i] * length[j];
        const denominator =
          needed > 0 ? Math.max(0, along[i] * along[j] - across[i] * across[j]) : most;
        if (numerator >= 4 * denominator * needed && most > 0) row[j >> 5] |= 1 << j;
      }
    }
    return bits;
  },
});
