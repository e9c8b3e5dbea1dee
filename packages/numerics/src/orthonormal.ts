import { dot } from './matrix';

export interface Orthonormal {
  readonly basis: Float64Array[];
  /** Column j is Σ basis[k] × coordinates[j][k]. */
  readonly coordinates: number[][];
  /** The columns that added nothing to those before them. */
  readonly dependent: number[];
}

/**
 * Gram-Schmidt, run twice for each column. With `weights`, lengths and angles are weighted, and
 * rows of weight 0 are only carried along.
 */
export function orthonormalise(
  columns: readonly Float64Array[],
  {
    weights,
    tolerance = 1e-7,
  }: { readonly weights?: ArrayLike<number>; readonly tolerance?: number } = {},
): Orthonormal {
  const weighted = (v: Float64Array): Float64Array =>
    weights ? v.map((x, i) => x * weights[i]) : v;
  const result: Orthonormal = { basis: [], coordinates: [], dependent: [] };
  const duals: Float64Array[] = [];
  columns.forEach((column, index) => {
    const rest = column.slice();
    const coordinates = result.basis.map(() => 0);
    for (let round = 0; round < 2; round++) {
      result.basis.forEach((unit, k) => {
        const along = dot(duals[k], rest);
        coordinates[k] += along;
        for (let i = 0; i < rest.length; i++) rest[i] -= along * unit[i];
      });
    }
    const length = Math.sqrt(dot(weighted(rest), rest));
    if (length > tolerance * Math.sqrt(dot(weighted(column), column))) {
      for (let i = 0; i < rest.length; i++) rest[i] /= length;
      result.basis.push(rest);
      duals.push(weighted(rest));
      coordinates.push(length);
    } else {
      result.dependent.push(index);
    }
    result.coordinates.push(coordinates);
  });
  return result;
}
