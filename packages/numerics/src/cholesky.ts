import { addProduct, type Compute, type Matrix } from '@lociflow/kernels';
import { asMatrix, clear, copyInto, part, transposed } from './matrix';

const LEAF_SIZE = 48;

/**
 * Replaces a small symmetric A = LLᵀ, of which the lower triangle is read, by L⁻¹, and returns
 * log det A. If a pivot is not above `floor`, it returns NaN and leaves the matrix spoilt.
 */
export function invertSmallCholesky(
  { rows: n, rowStep: step, values: a }: Matrix,
  floor = 0,
): number {
  let logDeterminant = 0;
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = a[i * step + j];
      for (let k = 0; k < j; k++) sum -= a[i * step + k] * a[j * step + k];
      if (j === i && !(sum > floor)) return NaN;
      a[i * step + j] = j < i ? sum / a[j * step + j] : Math.sqrt(sum);
    }
    logDeterminant += 2 * Math.log(a[i * step + i]);
    a.fill(0, i * step + i + 1, i * step + n);
  }
  for (let i = 0; i < n; i++) {
    const inverse = 1 / a[i * step + i];
    for (let j = 0; j < i; j++) {
      let sum = 0;
      for (let k = j; k < i; k++) sum += a[i * step + k] * a[k * step + j];
      a[i * step + j] = -sum * inverse;
    }
    a[i * step + i] = inverse;
  }
  return logDeterminant;
}

/** The numbers of workspace that `invertCholesky` takes. */
export const choleskyWorkspace = (n: number): number => Math.ceil((n * n) / 4);

export interface CholeskyOptions {
  readonly floor?: number;
  /** Halves the work, and leaves the matrix spoilt. */
  readonly determinantOnly?: boolean;
  readonly workspace?: Float64Array;
}

/** `invertSmallCholesky` at any size, by halves, with nearly all the work in matrix products. */
export async function invertCholesky(
  compute: Compute,
  a: Matrix,
  {
    floor = 0,
    determinantOnly = false,
    workspace = new Float64Array(choleskyWorkspace(a.rows)),
  }: CholeskyOptions = {},
): Promise<number> {
  const n = a.rows;
  if (n <= LEAF_SIZE) return invertSmallCholesky(a, floor);
  const half = Math.ceil(n / 2);
  const [first, second] = [[0, half] as const, [half, n] as const];
  const [a11, a21, a22] = [part(a, first, first), part(a, second, first), part(a, second, second)];
  const spare = asMatrix(workspace, n - half, half);

  const upper = await invertCholesky(compute, a11, { floor, workspace });
  if (Number.isNaN(upper)) return NaN;
  copyInto(spare, a21);
  clear(a21);
  await addProduct(compute, { a: spare, b: transposed(a11), c: a21 });
  await addProduct(compute, { a: a21, b: transposed(a21), c: a22, alpha: -1, lower: true });
  const lower = await invertCholesky(compute, a22, { floor, determinantOnly, workspace });
  if (Number.isNaN(lower) || determinantOnly) return upper + lower;

  // (L⁻¹)₂₁ = -L₂₂⁻¹ L₂₁ L₁₁⁻¹
  clear(spare);
  await addProduct(compute, { a: a21, b: a11, c: spare });
  clear(a21);
  await addProduct(compute, { a: a22, b: spare, c: a21, alpha: -1 });
  clear(part(a, first, second));
  return upper + lower;
}

/**
 * The inverse of a small positive definite matrix, or `undefined` if, scaled to a unit diagonal,
 * it has a pivot below `tolerance`.
 */
export function invertSymmetric(
  rows: readonly (readonly number[])[],
  tolerance = 1e-10,
): number[][] | undefined {
  const n = rows.length;
  const scales = rows.map((row, i) => 1 / Math.sqrt(row[i]));
  const w = Float64Array.from(
    rows.flatMap((row, i) => row.map((value, j) => value * scales[i] * scales[j])),
  );
  if (Number.isNaN(invertSmallCholesky(asMatrix(w, n, n), tolerance))) return undefined;
  return rows.map((row, i) =>
    row.map(
      (_, j) =>
        scales[i] * scales[j] * scales.reduce((sum, __, k) => sum + w[k * n + i] * w[k * n + j], 0),
    ),
  );
}
