import { pick, RELATED_THRESHOLD } from '@lociflow/core';
import { triangle } from '@lociflow/kernels';
import { dot, invertSymmetric } from '@lociflow/numerics';
import { DEGREE_FLOORS } from '../relationship';
import type { CorrectionSample } from './correction-sample';
import type { RawPairs } from './moments';

/** Coefficients from the constant upwards. */
type Polynomial = readonly number[];

/** GENESIS's small-sample correction: trends among unrelated pairs, to be subtracted from all. */
export interface Correction {
  /** Each with a mean square of 1. */
  readonly pcs: readonly Float64Array[];
  /** For each PC, a polynomial in xᵢxⱼ. */
  readonly kinship: readonly Polynomial[];
  readonly k2: readonly Polynomial[];
  readonly k2ByKinship: Polynomial;
}

export const NO_CORRECTION: Correction = { pcs: [], kinship: [], k2: [], k2ByKinship: [] };

export function evaluate(polynomial: Polynomial, x: number): number {
  let value = 0;
  for (let power = polynomial.length - 1; power >= 0; power--)
    value = value * x + polynomial[power];
  return value;
}

export function trendAt(
  { pcs }: Correction,
  polynomials: readonly Polynomial[],
  i: number,
  j: number,
): number {
  let trend = 0;
  for (let k = 0; k < pcs.length; k++) trend += evaluate(polynomials[k], pcs[k][i] * pcs[k][j]);
  return trend;
}

interface Trend {
  readonly x: Float64Array;
  readonly y: Float64Array;
  readonly weights: Float32Array;
  readonly degree: 1 | 2;
  /** Only pairs with `guide` below `limit` are fitted. */
  readonly guide: Float64Array;
  readonly limit: number;
}

/** Fits a polynomial by weighted least squares, of lower degree if need be, and subtracts it. */
function removeTrend({ x, y, weights, degree, guide, limit }: Trend): Polynomial {
  const powers = new Float64Array(2 * degree + 1);
  const moments = new Float64Array(degree + 1);
  for (let cell = 0; cell < y.length; cell++) {
    if (!(guide[cell] < limit) || Number.isNaN(x[cell] + y[cell])) continue;
    for (let power = 0, term = weights[cell]; power <= 2 * degree; power++, term *= x[cell]) {
      powers[power] += term;
      if (power <= degree) moments[power] += term * y[cell];
    }
  }
  let polynomial: Polynomial = [];
  for (let terms = degree + 1; terms > 0 && polynomial.length === 0; terms--) {
    const normal = Array.from({ length: terms }, (_, row) => [
      ...powers.subarray(row, row + terms),
    ]);
    polynomial = invertSymmetric(normal)?.map((row) => dot(row, moments)) ?? [];
  }
  for (let cell = 0; cell < y.length; cell++) y[cell] -= evaluate(polynomial, x[cell]);
  return polynomial;
}

function outerTriangle<Cells extends Float32Array | Float64Array>(
  values: Float64Array,
  cells: Cells,
): Cells {
  for (let i = 0, cell = 0; i < values.length; i++) {
    for (let j = 0; j <= i; j++) cells[cell++] = values[i] * values[j];
  }
  return cells;
}

/** Fits the trends one after another, each to what the earlier ones left. It overwrites `raw`. */
export function fitCorrection(
  raw: RawPairs,
  sample: CorrectionSample,
  pcs: readonly Float64Array[],
): Correction {
  const { kinship, k2 } = raw;
  const x = new Float64Array(kinship.length);
  const weights = outerTriangle(sample.weights, new Float32Array(kinship.length));
  const diagonal = sample.rows.map((_, i) => triangle(i + 1) - 1);
  // Inbreeding coefficients are pooled with the pairs' kinships.
  diagonal.forEach((cell, i) => {
    kinship[cell] = 2 * kinship[cell] - 1;
    weights[cell] = sample.weights[i];
  });
  const byEachPc = (y: Float64Array, degree: 1 | 2): Polynomial[] =>
    pcs.map((pc) => {
      outerTriangle(pick(pc, sample.rows), x);
      return removeTrend({ x, y, weights, degree, guide: kinship, limit: RELATED_THRESHOLD });
    });
  const ofKinship = byEachPc(kinship, 1);

  outerTriangle(pick(kinship, diagonal), x).forEach((inbreeding, cell) => (k2[cell] -= inbreeding));
  diagonal.forEach((cell) => (k2[cell] = NaN));
  const ofK2 = byEachPc(k2, 2);
  const k2ByKinship = removeTrend({
    x: kinship,
    y: k2,
    weights,
    degree: 1,
    guide: k2,
    limit: DEGREE_FLOORS[3],
  });
  return { pcs, kinship: ofKinship, k2: ofK2, k2ByKinship };
}
