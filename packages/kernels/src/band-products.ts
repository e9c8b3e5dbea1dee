import { dispatch, type Compute } from './compute';
import { flatten, unpackRow, type Packed, type SparseRows } from './packed';

/** Rows `start` to `end - 1` of a lower triangle with its diagonal, stored row after row. */
export interface Band {
  readonly start: number;
  readonly end: number;
}

/** The cells in the first `rows` rows of a triangle. Exact far past 2³². */
export const triangle = (rows: number): number => (rows * (rows + 1)) / 2;

export const bandLength = ({ start, end }: Band): number => triangle(end) - triangle(start);

interface BandJob<Cells> {
  readonly packed: Packed;
  /** Pairs of the matrix's columns. */
  readonly band: Band;
  readonly cells: Cells;
}

/** The twins' loop: cell (i, j) gains table[code i][code j] for each row. */
function addTables(
  { packed, band, cells }: BandJob<Int32Array | Float64Array>,
  tableOf: (row: number) => Float64Array,
): void {
  for (let row = 0; row < packed.rows; row++) {
    const codes = unpackRow(packed, row);
    const table = tableOf(row);
    for (let i = band.start, cell = 0; i < band.end; i++) {
      for (let j = 0; j <= i; j++) cells[cell++] += table[4 * codes[i] + codes[j]];
    }
  }
}

export interface PairScores extends BandJob<Int32Array> {
  /** A 4 × 4 table of -1, 0 and 1. */
  readonly scores: Int32Array;
}

/** cell (i, j) += Σ scores[code i][code j], over the rows. Exact. */
export function addPairScores(compute: Compute, job: PairScores): Promise<void> {
  const { packed, scores, band, cells } = job;
  const values = [...flatten(packed), scores, band.start, band.end, cells];
  return dispatch(compute, 'addPairScores', values, () =>
    addTables(job, () => Float64Array.from(scores)),
  );
}

export interface CrossProducts extends BandJob<Float64Array> {
  /** For each row, the values of its four codes. */
  readonly values: Float32Array;
}

/** cell (i, j) += Σ value i × value j, over the rows, summed in single precision. */
export function addCrossProducts(compute: Compute, job: CrossProducts): Promise<void> {
  const { packed, values, band, cells } = job;
  const flat = [...flatten(packed), values, band.start, band.end, cells];
  return dispatch(compute, 'addCrossProducts', flat, () =>
    addTables(job, (row) =>
      new Float64Array(16).map((_, k) => values[4 * row + (k >> 2)] * values[4 * row + (k & 3)]),
    ),
  );
}

export interface SparseProducts extends BandJob<Float32Array> {
  /** E: for each column of `packed`, some of its rows, with a weight each. */
  readonly entries: SparseRows;
  readonly weights: Float32Array;
  /** Y is the value of each code, plus `share` times E. */
  readonly values: Float32Array;
  readonly share?: number;
  readonly mirrored?: boolean;
}

/** cell (i, j) += Eᵢ · Yⱼ or, mirrored, Yᵢ · Eⱼ. Whole numbers stay exact below 2²⁴. */
export function addSparseProducts(compute: Compute, job: SparseProducts): Promise<void> {
  const { packed, entries, weights, values, share = 0, mirrored = false, band, cells } = job;
  const flat = [
    ...flatten(packed),
    values,
    entries.starts,
    entries.columns,
    weights,
    share,
    Number(mirrored),
    band.start,
    band.end,
    cells,
  ];
  return dispatch(compute, 'addSparseProducts', flat, () => {
    const dense = Array.from({ length: packed.rows }, (_, row) =>
      Float32Array.from(unpackRow(packed, row), (code) => values[code]),
    );
    for (let i = 0; i < packed.columns; i++) {
      for (let e = entries.starts[i]; e < entries.starts[i + 1]; e++) {
        dense[entries.columns[e]][i] += share * weights[e];
      }
    }
    const dot = (sparse: number, other: number): number => {
      let sum = 0;
      for (let e = entries.starts[sparse]; e < entries.starts[sparse + 1]; e++) {
        sum += weights[e] * dense[entries.columns[e]][other];
      }
      return sum;
    };
    for (let i = band.start, cell = 0; i < band.end; i++) {
      for (let j = 0; j <= i; j++) cells[cell++] += mirrored ? dot(j, i) : dot(i, j);
    }
  });
}
