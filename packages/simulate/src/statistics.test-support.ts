export function mean(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum / values.length;
}

export function covariance(x: ArrayLike<number>, y: ArrayLike<number>): number {
  const [meanX, meanY] = [mean(x), mean(y)];
  let sum = 0;
  for (let i = 0; i < x.length; i++) sum += (x[i] - meanX) * (y[i] - meanY);
  return sum / (x.length - 1);
}

export const variance = (x: ArrayLike<number>): number => covariance(x, x);

export const correlation = (x: ArrayLike<number>, y: ArrayLike<number>): number =>
  covariance(x, y) / Math.sqrt(variance(x) * variance(y));
