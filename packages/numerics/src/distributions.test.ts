import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CHI_SQUARE_1_MEDIAN, logChiSquareTail, logGamma } from './distributions';

test('logGamma gives factorials and Γ(1/2)', () => {
  for (let n = 1, logFactorial = 0; n < 200; logFactorial += Math.log(n++))
    expect(logGamma(n)).toBeCloseTo(logFactorial, 10);
  expect(logGamma(0.5)).toBeCloseTo(Math.log(Math.PI) / 2, 13);
});

/** log P(|Z| > z) by Simpson's rule, with the density at z taken out so that nothing underflows. */
function logNormalTails(z) {
  const [steps, width] = [20_000, 40 / (z + 4) / 20_000];
  let sum = 0;
  for (let k = 0; k <= steps; k++)
    sum += (k === 0 ? 1 : 2 + 2 * (k % 2)) * Math.exp(-k * width * (z + (k * width) / 2));
  return Math.log(((sum * width) / 3) * Math.sqrt(2 / Math.PI)) - (z * z) / 2;
}

test.each([1e-12, 0.01, 1, 2.999, 3, 3.001, 29.7, 1400, 1500, 1e4, 1e6])(
  'one degree of freedom at %d equals the integral',
  (x) => {
    expect(logChiSquareTail(x, 1)).toBeCloseTo(logNormalTails(Math.sqrt(x)), 9);
  },
);

test('an even number of degrees equals the Poisson sum', () =>
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 30 }),
      fc.integer({ min: -300, max: 1200 }),
      (half, power) => {
        const z = Math.exp(power / 100);
        let sum = 0;
        for (let k = 0, term = 1; k < half; term *= z / ++k) sum += term;
        expect(logChiSquareTail(2 * z, 2 * half)).toBeCloseTo(Math.log(sum) - z, 9);
      },
    ),
  ));

test('the ends of the range, and the median', () => {
  expect([-1, 0, Infinity, NaN].map((x) => logChiSquareTail(x, 1))).toEqual([0, 0, -Infinity, NaN]);
  for (const x of [1e17, 1e300, 1.7e308]) expect(logChiSquareTail(x, 1) / x).toBeCloseTo(-0.5, 12);
  expect(logChiSquareTail(CHI_SQUARE_1_MEDIAN, 1)).toBeCloseTo(-Math.LN2, 13);
});
