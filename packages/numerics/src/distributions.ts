/** log Γ(x) for x > 0, by Stirling's series after shifting x up to 15. */
export function logGamma(x: number): number {
  let z = x;
  let shifted = 1;
  while (z < 15) shifted *= z++;
  const w = 1 / (z * z);
  const series = (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))) / z;
  return (z - 0.5) * Math.log(z) - z + 0.5 * Math.log(2 * Math.PI) + series - Math.log(shifted);
}

/** log P(X > x) for a chi-square variable. It stays exact far below the smallest double. */
export function logChiSquareTail(x: number, degrees: number): number {
  if (!(x > 0 && x < Infinity)) return x <= 0 ? 0 : -x;
  const [a, z] = [degrees / 2, x / 2];
  const logFront = a * Math.log(z) - z - logGamma(a);
  if (z < a + 1) {
    let sum = 1 / a;
    for (let k = 1, term = sum; term > 1e-17 * sum; k++) sum += term *= z / (a + k);
    return Math.log1p(-sum * Math.exp(logFront));
  }
  // Legendre's continued fraction, by the method of Lentz (1976).
  let fraction = z + 1 - a;
  for (let k = 1, c = fraction, d = 0; ; k++) {
    const [above, below] = [k * (a - k), z + 2 * k + 1 - a];
    d = 1 / (below + above * d);
    c = below + above / c;
    fraction *= c * d;
    if (Math.abs(c * d - 1) < 1e-15) return logFront - Math.log(fraction);
  }
}

export const CHI_SQUARE_1_MEDIAN = 0.454936423119573;
