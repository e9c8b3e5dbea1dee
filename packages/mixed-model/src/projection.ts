import { multiplyCentredRows, solveCentredRows, triangle } from '@lociflow/kernels';
import type { Compute, Packed, SparseRows } from '@lociflow/kernels';
import {
  asMatrix,
  entry,
  matrixFrom,
  multiply,
  transposed,
  type SparseCholesky,
} from '@lociflow/numerics';
import type { Evaluation } from './likelihood';

/** All that a scan needs of P = (LLᵀ)⁻¹ - CCᵀ. Samples are in the order of L. */
export interface Projection {
  /** The sparse columns of L, by row, without their diagonal. */
  readonly entries: SparseRows;
  readonly weights: Float64Array;
  readonly inverseDiagonal: Float64Array;
  readonly tail: number;
  /** The transposed inverse of L's dense tail, in slabs of columns that stop at the diagonal. */
  readonly slabs: readonly Float64Array[];
  /** Samples × width: Py, then C. */
  readonly thin: Float64Array;
  readonly width: number;
}

const SLAB_COLUMNS = 128;

export const projectionBytes = (tail: number): number => 8 * triangle(tail + SLAB_COLUMNS);

function rowsOfHead({ shape, values }: SparseCholesky): Pick<Projection, 'entries' | 'weights'> {
  const { head, order, below } = shape;
  const starts = new Uint32Array(order.length + 1);
  for (const row of below.columns) starts[row + 1]++;
  for (let row = 0; row < order.length; row++) starts[row + 1] += starts[row];
  const next = starts.slice();
  const columns = new Uint32Array(below.columns.length);
  const weights = new Float64Array(columns.length);
  for (let column = 0; column < head; column++) {
    for (let at = below.starts[column]; at < below.starts[column + 1]; at++) {
      const to = next[below.columns[at]]++;
      columns[to] = column;
      weights[to] = values[head + at];
    }
  }
  return { entries: { starts, columns }, weights };
}

export function projectionOf(covariance: SparseCholesky, { py, c }: Evaluation): Projection {
  const { head, tail, order } = covariance.shape;
  const inverse = covariance.tailOf();
  const slabs = Array.from({ length: Math.ceil(tail / SLAB_COLUMNS) }, (_, slab) => {
    const [start, end] = [slab * SLAB_COLUMNS, Math.min(tail, (slab + 1) * SLAB_COLUMNS)];
    return matrixFrom(end, end - start, (i, j) => entry(inverse, start + j, i)).values;
  });
  const width = 1 + c.columns;
  return {
    ...rowsOfHead(covariance),
    tail,
    slabs,
    width,
    inverseDiagonal: covariance.values.slice(0, head).map((pivot) => 1 / pivot),
    thin: matrixFrom(order.length, width, (i, j) =>
      j === 0 ? py[order[i]] : entry(c, order[i], j - 1),
    ).values,
  };
}

function addRowSquares(sums: Float64Array, values: Float64Array, width: number, first = 0): void {
  for (let row = 0; row < sums.length; row++) {
    let sum = 0;
    for (let at = row * width + first; at < (row + 1) * width; at++) sum += values[at] * values[at];
    sums[row] += sum;
  }
}

/** ‖L⁻¹g‖² for each centred variant. */
async function whitenedSquares(
  compute: Compute,
  projection: Projection,
  packed: Packed,
  centres: Float64Array,
): Promise<Float64Array> {
  const { tail, slabs, inverseDiagonal } = projection;
  const order = new Uint32Array(packed.columns).map((_, i) => i);
  const sparse =
    inverseDiagonal.length > 0 &&
    (await solveCentredRows(compute, { ...projection, packed, centres, order }));
  const squares = sparse ? sparse.squares : new Float64Array(packed.rows);
  const reused = new Float64Array(sparse ? 0 : packed.rows * SLAB_COLUMNS);
  for (const [slab, factor] of slabs.entries()) {
    const depth = Math.min(tail, (slab + 1) * SLAB_COLUMNS);
    const width = factor.length / depth;
    // With no sparse part, the tail works straight on packed calls, which is several times faster.
    const product = sparse
      ? (
          await multiply(
            compute,
            transposed(asMatrix(sparse.remainder, depth, packed.rows)),
            asMatrix(factor, depth, width),
          )
        ).values
      : await multiplyCentredRows(
          compute,
          { packed, centres, width, factor },
          reused.subarray(0, packed.rows * width),
        );
    addRowSquares(squares, product, width);
  }
  return squares;
}

/** A variant with less than this share of its variance left lies in the span of the covariates. */
const COLLINEAR_SHARE = 1e-8;

/** U = gᵀPy and I = gᵀPg for each variant, with missing calls at the mean. I is 0 if collinear. */
export async function scoreVariants(
  compute: Compute,
  projection: Projection,
  packed: Packed,
  centres: Float64Array,
): Promise<{ scores: Float64Array; information: Float64Array }> {
  const { thin, width } = projection;
  const squares = await whitenedSquares(compute, projection, packed, centres);
  const products = await multiplyCentredRows(compute, { packed, centres, width, factor: thin });
  const explained = new Float64Array(packed.rows);
  addRowSquares(explained, products, width, 1);
  return {
    scores: squares.map((_, v) => products[v * width]),
    information: squares.map((all, v) =>
      all - explained[v] > COLLINEAR_SHARE * all ? all - explained[v] : 0,
    ),
  };
}
