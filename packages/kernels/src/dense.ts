import { dispatch, type Compute } from './compute';
import { bitsOf, type Reals } from './thin-products';

/** A view of an array: entry (i, j) is `values[i * rowStep + j * columnStep]`. */
export interface Matrix<Values extends Reals = Float64Array> {
  readonly rows: number;
  readonly columns: number;
  readonly rowStep: number;
  readonly columnStep: number;
  readonly values: Values;
}

export interface Product<Values extends Reals> {
  readonly a: Matrix<Values>;
  readonly b: Matrix<Values>;
  /** Row-major, and with no entry in common with `a` or `b`. */
  readonly c: Matrix<Values>;
  readonly alpha?: number;
  /** Leaves the part of `c` above its diagonal as it is. */
  readonly lower?: boolean;
}

/** c += alpha × a × b. Stretches of zeros in `a` and `b` cost almost nothing. */
export function addProduct<Values extends Reals>(
  compute: Compute,
  { a, b, c, alpha = 1, lower = false }: Product<Values>,
): Promise<void> {
  if (a.columns !== b.rows || a.rows !== c.rows || b.columns !== c.columns) {
    const [left, right, result] = [a, b, c].map(({ rows, columns }) => `${rows} × ${columns}`);
    throw new RangeError(`Cannot multiply ${left} by ${right} into ${result}`);
  }
  const matrices = [a, b, c].flatMap((m) => [m.values, m.rowStep, m.columnStep]);
  const values = [c.rows, c.columns, a.columns, alpha, Number(lower), ...matrices];
  return dispatch(compute, `addProduct${bitsOf(c.values)}`, values, () => {
    for (let i = 0; i < c.rows; i++) {
      for (let j = 0; j < c.columns && !(lower && j > i); j++) {
        let sum = 0;
        for (let k = 0; k < a.columns; k++) {
          sum +=
            a.values[i * a.rowStep + k * a.columnStep] * b.values[k * b.rowStep + j * b.columnStep];
        }
        c.values[i * c.rowStep + j] += alpha * sum;
      }
    }
  });
}
