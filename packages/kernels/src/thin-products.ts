import { dispatch, type Compute } from './compute';
import { flatten, MISSING, unpackRow, type Packed } from './packed';

/** The type of the array decides the precision of the arithmetic. */
export type Reals = Float32Array | Float64Array;

export const bitsOf = (values: Reals): number => 8 * values.BYTES_PER_ELEMENT;

export interface ColumnSums {
  readonly packed: Packed;
  readonly width: number;
  /** For each row and each of its four codes, `width` numbers. */
  readonly terms: Reals;
  /** For each column, `width` numbers. */
  readonly sums: Float64Array;
}

/** sums[column] += Σ terms[row][code], over the rows. */
export function addColumnSums(compute: Compute, job: ColumnSums): Promise<void> {
  const { packed, width, terms, sums } = job;
  const values = [...flatten(packed), width, terms, sums];
  return dispatch(compute, `addColumnSums${bitsOf(terms)}`, values, () => {
    for (let row = 0; row < packed.rows; row++) {
      unpackRow(packed, row).forEach((code, column) => {
        for (let k = 0; k < width; k++) {
          sums[column * width + k] += terms[(4 * row + code) * width + k];
        }
      });
    }
  });
}

export interface RowProducts {
  readonly packed: Packed;
  /** One per row; it is subtracted from each code, and a missing code becomes 0. */
  readonly centres: Float64Array;
  readonly width: number;
  /** Row-major, `width` wide. With fewer rows than `packed` has columns, the rest count as 0. */
  readonly factor: Reals;
}

/** The centred matrix times `factor`: `width` numbers for each row, written to `product`. */
export async function multiplyCentredRows(
  compute: Compute,
  { packed, centres, width, factor }: RowProducts,
  product: Float64Array = new Float64Array(packed.rows * width),
): Promise<Float64Array> {
  const depth = factor.length / width;
  const values = [...flatten(packed), centres, depth, width, factor, product];
  await dispatch(compute, `multiplyCentredRows${bitsOf(factor)}`, values, () => {
    product.fill(0);
    for (let row = 0; row < packed.rows; row++) {
      const codes = unpackRow(packed, row);
      for (let i = 0; i < depth; i++) {
        const z = codes[i] === MISSING ? 0 : codes[i] - centres[row];
        for (let k = 0; k < width; k++) product[row * width + k] += z * factor[i * width + k];
      }
    }
  });
  return product;
}
