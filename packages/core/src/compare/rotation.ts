import { Matrix, SingularValueDecomposition } from 'ml-matrix';
import type { Sides } from './comparison';

type Columns = readonly Float64Array[];

const REFITS = 5;
/** A sample this many times further off than the median takes no part in the next fit. */
const OUTLIER_FACTOR = 3;

/** Orthogonal Procrustes: with BᵀA = UΣVᵀ, the rotation UVᵀ brings B nearest to A. */
function turned([a, b]: Sides<Columns>, weights: Float64Array): Float64Array[] {
  const products = b.map((from) =>
    a.map((to) => weights.reduce((sum, weight, i) => sum + weight * from[i] * to[i], 0)),
  );
  const svd = new SingularValueDecomposition(new Matrix(products));
  const rotation = svd.leftSingularVectors.mmul(svd.rightSingularVectors.transpose());
  return a.map((_, k) => {
    const column = new Float64Array(weights.length);
    b.forEach((from, j) => {
      const factor = rotation.get(j, k);
      for (let i = 0; i < column.length; i++) column[i] += factor * from[i];
    });
    return column;
  });
}

/**
 * The second side's columns, rotated and reflected onto the first's. Samples that moved are left
 * out of the fit, or they would tilt it and make every other sample seem to move too.
 */
export function alignColumns(sides: Sides<Columns>): Float64Array[] {
  const [a] = sides;
  let aligned = turned(sides, new Float64Array(a[0].length).fill(1));
  for (let round = 0; round < REFITS; round++) {
    const distances = a[0].map((_, i) => Math.hypot(...a.map((own, k) => own[i] - aligned[k][i])));
    const limit = OUTLIER_FACTOR * distances.toSorted()[distances.length >> 1] + 1e-6;
    const weights = distances.map((distance) => Number(distance <= limit));
    if (weights.reduce((sum, one) => sum + one) < 2 * a.length) break;
    aligned = turned(sides, weights);
  }
  return aligned;
}
