import { addProduct, type Compute, type Matrix, type Reals } from '@lociflow/kernels';

/** A row-major matrix over an array. */
export const asMatrix = <Values extends Reals>(
  values: Values,
  rows: number,
  columns: number,
): Matrix<Values> => ({
  rows,
  columns,
  rowStep: columns,
  columnStep: 1,
  values,
});

export const zeros = (rows: number, columns: number): Matrix =>
  asMatrix(new Float64Array(rows * columns), rows, columns);

export const entry = (m: Matrix, i: number, j: number): number =>
  m.values[i * m.rowStep + j * m.columnStep];

export function matrixFrom(
  rows: number,
  columns: number,
  value: (i: number, j: number) => number,
): Matrix {
  const matrix = zeros(rows, columns);
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) matrix.values[i * columns + j] = value(i, j);
  }
  return matrix;
}

export const transposed = <Values extends Reals>(m: Matrix<Values>): Matrix<Values> => ({
  rows: m.columns,
  columns: m.rows,
  rowStep: m.columnStep,
  columnStep: m.rowStep,
  values: m.values,
});

type Span = readonly [start: number, end: number];

/** A view of some rows and columns. */
export const part = (
  m: Matrix,
  [top, bottom]: Span,
  [left, right]: Span = [0, m.columns],
): Matrix => ({
  rows: bottom - top,
  columns: right - left,
  rowStep: m.rowStep,
  columnStep: m.columnStep,
  values: m.values.subarray(top * m.rowStep + left * m.columnStep),
});

export const columnsOf = (m: Matrix, start: number, end: number): Matrix =>
  part(m, [0, m.rows], [start, end]);

/** Copies between row-major views of one size. */
export function copyInto(to: Matrix, from: Matrix): void {
  // A view for each row would cost more than a short row's copy.
  if (from.columns < 128) {
    for (let i = 0; i < from.rows; i++) {
      for (let j = 0; j < from.columns; j++)
        to.values[i * to.rowStep + j] = from.values[i * from.rowStep + j];
    }
    return;
  }
  for (let i = 0; i < from.rows; i++) {
    to.values.set(
      from.values.subarray(i * from.rowStep, i * from.rowStep + from.columns),
      i * to.rowStep,
    );
  }
}

export function clear(m: Matrix): void {
  for (let i = 0; i < m.rows; i++) m.values.fill(0, i * m.rowStep, i * m.rowStep + m.columns);
}

export async function multiply(compute: Compute, a: Matrix, b: Matrix): Promise<Matrix> {
  const c = zeros(a.rows, b.columns);
  await addProduct(compute, { a, b, c });
  return c;
}

export function dot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export function columnAt(m: Matrix, j: number): Float64Array {
  const column = new Float64Array(m.rows);
  for (let i = 0; i < m.rows; i++) column[i] = m.values[i * m.rowStep + j * m.columnStep];
  return column;
}

export const fromColumns = (columns: readonly Float64Array[], rows: number): Matrix =>
  matrixFrom(rows, columns.length, (i, j) => columns[j][i]);
