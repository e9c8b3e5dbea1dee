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
import { bitRow, cellRow, emptyBits } from '../pair-bits';
import { fitOf } from './allele-frequencies';
import { boundNumerators, flagRow, sampleBounds, type Screen } from './bounds';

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

/** Rounding may loosen the bound by this much kinship. */
const ALLOWANCE = 0.003;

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
  finish(state, screen, { band, variants }) {
    const bounds = sampleBounds(state, screen, variants);
    const numerators = new Float64Array(band.end);
    const bits = emptyBits(band);
    for (let i = band.start; i < band.end; i++) {
      boundNumerators(
        bounds,
        cellRow(state.whole, band, i),
        cellRow(state.sparse, band, i),
        numerators,
      );
      flagRow(bounds, i, numerators, bitRow(bits, band, i));
    }
    return bits;
  },
});
