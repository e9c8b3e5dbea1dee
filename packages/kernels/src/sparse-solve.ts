import { dispatch, type Compute } from './compute';
import { flatten, MISSING, unpackRow, type Packed, type SparseRows } from './packed';

export interface SparseSolve {
  readonly packed: Packed;
  /** One per row; it is subtracted from each code, and a missing code becomes 0. */
  readonly centres: Float64Array;
  /** The column of `packed` that feeds each unknown. */
  readonly order: Uint32Array;
  /** Each unknown's entries below the diagonal, all in the solved columns. */
  readonly entries: SparseRows;
  readonly weights: Float64Array;
  /** One per solved unknown; these come first. */
  readonly inverseDiagonal: Float64Array;
}

/**
 * Forward substitution for each centred row. Gives the sum of squares of the solved unknowns, and
 * what is left of the others' right-hand sides (unknowns × rows).
 */
export async function solveCentredRows(
  compute: Compute,
  { packed, centres, order, entries, weights, inverseDiagonal }: SparseSolve,
): Promise<{ squares: Float64Array; remainder: Float64Array }> {
  const solved = inverseDiagonal.length;
  const squares = new Float64Array(packed.rows);
  const remainder = new Float64Array((order.length - solved) * packed.rows);
  const values = [
    ...flatten(packed),
    centres,
    order.length,
    solved,
    order,
    entries.starts,
    entries.columns,
    weights,
    inverseDiagonal,
    squares,
    remainder,
  ];
  await dispatch(compute, 'solveCentredRows', values, () => {
    const unknowns = new Float64Array(solved);
    for (let row = 0; row < packed.rows; row++) {
      const codes = unpackRow(packed, row);
      order.forEach((column, i) => {
        let x = codes[column] === MISSING ? 0 : codes[column] - centres[row];
        for (let e = entries.starts[i]; e < entries.starts[i + 1]; e++) {
          x -= weights[e] * unknowns[entries.columns[e]];
        }
        if (i >= solved) remainder[(i - solved) * packed.rows + row] = x;
        else squares[row] += (unknowns[i] = x * inverseDiagonal[i]) ** 2;
      });
    }
  });
  return { squares, remainder };
}
