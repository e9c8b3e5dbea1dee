import { addProduct, type Compute, type Matrix } from '@lociflow/kernels';
import { choleskyWorkspace, invertCholesky } from './cholesky';
import type { Elimination } from './elimination';
import { asMatrix, copyInto, entry, matrixFrom, multiply, part, transposed } from './matrix';

/**
 * A symmetric matrix that is factored in place as LLᵀ. `values` holds the sparse columns' diagonal,
 * their other entries, and the dense tail; once factored, the tail holds its part of L⁻¹.
 */
export class SparseCholesky {
  readonly values: Float64Array;
  private readonly tailStart: number;
  private readonly workspace: Float64Array;
  private inverse: Float64Array | undefined;

  constructor(readonly shape: Elimination) {
    this.tailStart = shape.head + shape.below.columns.length;
    this.values = new Float64Array(this.tailStart + shape.tail ** 2);
    this.workspace = new Float64Array(choleskyWorkspace(shape.tail));
  }

  /** What it takes with its inverse, in bytes. */
  static bytes(tail: number, sparseEntries = 0): number {
    return 8 * (2 * (sparseEntries + tail ** 2) + choleskyWorkspace(tail));
  }

  tailOf(values: Float64Array = this.values): Matrix {
    return asMatrix(values.subarray(this.tailStart), this.shape.tail, this.shape.tail);
  }

  /** Where the entry at positions row ≥ column is kept. */
  private slot(row: number, column: number): number {
    const { head, tail, below } = this.shape;
    if (column >= head) return this.tailStart + (row - head) * tail + column - head;
    if (row === column) return row;
    let low = below.starts[column];
    for (let high = below.starts[column + 1] - 1; low < high;) {
      const middle = (low + high) >>> 1;
      if (below.columns[middle] < row) low = middle + 1;
      else high = middle;
    }
    return head + low;
  }

  /** Where entry (i, j) of the original matrix is kept. It must be in the pattern. */
  slotOf(i: number, j: number): number {
    const { positions } = this.shape;
    return this.slot(Math.max(positions[i], positions[j]), Math.min(positions[i], positions[j]));
  }

  /** Returns the log determinant, or NaN if a pivot is not above `floor`. */
  async factor(compute: Compute, floor = 0, determinantOnly = false): Promise<number> {
    const { values, workspace } = this;
    const {
      head,
      below: { starts, columns: rows },
    } = this.shape;
    let logDeterminant = 0;
    for (let k = 0; k < head; k++) {
      if (!(values[k] > floor)) return NaN;
      logDeterminant += Math.log(values[k]);
      values[k] = Math.sqrt(values[k]);
      for (let a = starts[k]; a < starts[k + 1]; a++) {
        values[head + a] /= values[k];
        for (let b = starts[k]; b <= a; b++)
          values[this.slot(rows[a], rows[b])] -= values[head + a] * values[head + b];
      }
    }
    return (
      logDeterminant +
      (await invertCholesky(compute, this.tailOf(), { floor, determinantOnly, workspace }))
    );
  }

  /** A⁻¹B, once factored. */
  async solve(compute: Compute, b: Matrix): Promise<Matrix> {
    const { values } = this;
    const {
      head,
      order,
      positions,
      below: { starts, columns: rows },
    } = this.shape;
    const width = b.columns;
    const x = matrixFrom(b.rows, width, (i, j) => entry(b, order[i], j));
    const subtract = (to: number, from: number, weight: number): void => {
      for (let j = 0; j < width; j++)
        x.values[to * width + j] -= weight * x.values[from * width + j];
    };
    const divide = (k: number): void => {
      for (let j = 0; j < width; j++) x.values[k * width + j] /= values[k];
    };
    for (let k = 0; k < head; k++) {
      divide(k);
      for (let a = starts[k]; a < starts[k + 1]; a++) subtract(rows[a], k, values[head + a]);
    }
    const rest = part(x, [head, x.rows]);
    const whitened = await multiply(compute, this.tailOf(), rest);
    copyInto(rest, await multiply(compute, transposed(this.tailOf()), whitened));
    for (let k = head - 1; k >= 0; k--) {
      for (let a = starts[k]; a < starts[k + 1]; a++) subtract(k, rows[a], values[head + a]);
      divide(k);
    }
    return matrixFrom(b.rows, width, (i, j) => entry(x, positions[i], j));
  }

  /**
   * The entries of A⁻¹ that lie in the pattern, laid out like `values` (Takahashi et al. 1973).
   * The next call overwrites them.
   */
  async selectedInverse(compute: Compute): Promise<Float64Array> {
    const { values } = this;
    const {
      head,
      below: { starts, columns: rows },
    } = this.shape;
    const inverse = (this.inverse = this.inverse?.fill(0) ?? new Float64Array(values.length));
    const [a, c] = [transposed(this.tailOf()), this.tailOf(inverse)];
    await addProduct(compute, { a, b: this.tailOf(), c, lower: true });
    for (let k = head - 1; k >= 0; k--) {
      let diagonal = 1 / values[k];
      for (let i = starts[k]; i < starts[k + 1]; i++) {
        let sum = 0;
        for (let j = starts[k]; j < starts[k + 1]; j++) {
          sum += values[head + j] * inverse[this.slot(rows[Math.max(i, j)], rows[Math.min(i, j)])];
        }
        inverse[head + i] = -sum / values[k];
        diagonal -= values[head + i] * inverse[head + i];
      }
      inverse[k] = diagonal / values[k];
    }
    return inverse;
  }
}
