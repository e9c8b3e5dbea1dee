export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export function correlation(a, b) {
  const [meanA, meanB] = [mean(a), mean(b)];
  const product = (x, xMean, y, yMean) =>
    mean(x.map((value, i) => (value - xMean) * (y[i] - yMean)));
  return (
    product(a, meanA, b, meanB) /
    Math.sqrt(product(a, meanA, a, meanA) * product(b, meanB, b, meanB))
  );
}

/** The largest difference. It is NaN, and so fails any bound, if one is or there is none. */
export function worstGap(actual, expected, relative = false) {
  if (actual.length === 0 || actual.length !== expected.length) return NaN;
  let worst = 0;
  for (let i = 0; i < actual.length; i++) {
    const gap = Math.abs(actual[i] - expected[i]);
    worst = Math.max(worst, relative && gap > 0 ? gap / Math.abs(expected[i]) : gap);
  }
  return worst;
}
