import { createCompute } from '@lociflow/kernels';
import { expect, test } from 'vitest';
import { columnAt, dot, matrixFrom, multiply } from './matrix';
import { Random } from './random';
import { topEigenpairs } from './top-eigen';

const compute = createCompute();

/** A diagonal matrix turned by a reflection, so that its spectrum is known. */
function problemWith(spectrum, count, maxIterations = 500) {
  const n = spectrum.length;
  const random = new Random(n);
  const draws = spectrum.map(() => random.normal());
  const u = draws.map((x) => x / Math.hypot(...draws));
  const along = dot(
    u,
    u.map((x, i) => x * spectrum[i]),
  );
  const a = matrixFrom(
    n,
    n,
    (i, j) =>
      (i === j ? spectrum[i] : 0) + u[i] * u[j] * (4 * along - 2 * spectrum[i] - 2 * spectrum[j]),
  );
  return {
    count,
    maxIterations,
    start: matrixFrom(n, 8, () => random.normal()),
    apply: (block) => multiply(compute, a, block),
    isDone: ({ residuals }) =>
      residuals.subarray(0, count).every((own) => own < 1e-10 * spectrum[0]),
  };
}

const spectrumOf = (n, value) => Array.from({ length: n }, (_, k) => value(k));
const CROWDED = spectrumOf(300, (k) => 2 - k / 300);

test.each([
  ['one row', [3], 1],
  ['fewer rows than the block has columns', [5, 4, 3, 2, 1], 5],
  ['a last block that is not full', spectrumOf(19, (k) => 19 - k), 5],
  ['repeated eigenvalues', spectrumOf(90, (k) => (k < 4 ? 7 : 1 / k)), 5],
  ['a rank below the count', spectrumOf(90, (k) => Math.max(0, 2 - k)), 5],
  ['tiny units', spectrumOf(90, (k) => 1e-30 / (k + 1)), 5],
  ['a crowded spectrum, which needs restarts', CROWDED, 5],
])('finds the leading eigenpairs with %s', async (_, spectrum, count) => {
  const problem = problemWith(spectrum, count);
  const { values, vectors, converged } = await topEigenpairs(compute, problem);
  expect(converged).toBe(true);
  const images = await problem.apply(vectors);
  for (let k = 0; k < count; k++) {
    const vector = columnAt(vectors, k);
    expect(values[k] / spectrum[0]).toBeCloseTo(spectrum[k] / spectrum[0], 10);
    expect(
      Math.hypot(...columnAt(images, k).map((x, i) => x - spectrum[k] * vector[i])),
    ).toBeLessThan(1e-9 * spectrum[0]);
    for (let l = 0; l <= k; l++)
      expect(dot(vector, columnAt(vectors, l))).toBeCloseTo(Number(k === l), 10);
  }
});

test('says when it has run out of iterations', async () => {
  expect(await topEigenpairs(compute, problemWith(CROWDED, 5, 9))).toMatchObject({
    converged: false,
    iterations: 9,
  });
});
