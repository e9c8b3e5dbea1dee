import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hardyWeinbergLog10P } from './hardy-weinberg';

const factorials = [1n];
for (let k = 1; k <= 2000; k++) factorials.push(factorials[k - 1] * BigInt(k));

function log10Of(whole) {
  const digits = whole.toString();
  return digits.length + Math.log10(Number(`0.${digits.slice(0, 20)}`));
}

/** Counts the arrangements of the alleles in whole numbers, so that ties are exact. */
function enumerated(homRef, hets, homAlt) {
  const [n, rare] = [homRef + hets + homAlt, hets + 2 * Math.min(homRef, homAlt)];
  const ways = (h) =>
    (factorials[n] << BigInt(h)) /
    (factorials[h] * factorials[(rare - h) / 2] * factorials[n - (rare + h) / 2]);
  const observed = ways(hets);
  let [tail, total] = [0n, 0n];
  for (let h = rare % 2; h <= rare; h += 2) {
    const own = ways(h);
    total += own;
    if (own <= observed) tail += own;
  }
  return log10Of(tail) - log10Of(total);
}

function wrongAmong(tables, samples) {
  const log10 = hardyWeinbergLog10P(
    Uint32Array.from(tables.flatMap((table) => [...table, 0])),
    samples,
  );
  return tables.filter((table, v) => !(Math.abs(log10[v] - enumerated(...table)) < 1e-7));
}

test.each([40, 500_000])(
  'every table of up to 40 calls, ties included, in a cohort of %i',
  (samples) => {
    const tables = [];
    for (let n = 1; n <= 40; n++) {
      for (let a = 0; a <= n; a++) for (let b = 0; a + b <= n; b++) tables.push([a, b, n - a - b]);
    }
    expect(wrongAmong(tables, samples)).toEqual([]);
  },
);

test('larger tables, anywhere and near equilibrium', () => {
  const anywhere = fc.tuple(fc.nat(300), fc.integer({ min: 1, max: 300 }), fc.nat(300));
  const near = fc
    .tuple(fc.nat(300), fc.nat(300), fc.integer({ min: -60, max: 60 }))
    .map(([a, c, off]) => [a, Math.max(1, Math.round(2 * Math.sqrt(a * c)) + off), c]);
  expect(wrongAmong([...fc.sample(anywhere, 100), ...fc.sample(near, 100)], 1300)).toEqual([]);
});

test('the extremes, far below the smallest double', () => {
  expect(enumerated(1000, 0, 1000)).toBeLessThan(-600);
  expect(
    wrongAmong(
      [
        [1000, 0, 1000],
        [0, 2000, 0],
        [999, 1, 1000],
        [1999, 0, 1],
        [1999, 1, 0],
        [0, 0, 2000],
      ],
      2000,
    ),
  ).toEqual([]);
});

test('no calls give no p-value', () => {
  expect([...hardyWeinbergLog10P(Uint32Array.of(0, 0, 0, 5), 5)]).toEqual([NaN]);
});
