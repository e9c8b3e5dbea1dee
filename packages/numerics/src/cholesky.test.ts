import { createCompute } from '@lociflow/kernels';
import fc from 'fast-check';
import { CholeskyDecomposition, inverse, Matrix } from 'ml-matrix';
import { describe, expect, test } from 'vitest';
import { invertCholesky, invertSymmetric } from './cholesky';
import { denseElimination, sparseElimination } from './elimination';
import { entry, matrixFrom } from './matrix';
import { Random } from './random';
import { SparseCholesky } from './sparse-cholesky';

const compute = createCompute();
const ours = (m) => matrixFrom(m.rows, m.columns, (i, j) => m.get(i, j));
const gap = (actual, expected) =>
  ours(expected).values.reduce(
    (worst, value, at) =>
      Math.max(
        worst,
        Math.abs(value - entry(actual, Math.floor(at / expected.columns), at % expected.columns)),
      ),
    0,
  );
const lowerFactor = (a) => new CholeskyDecomposition(a).lowerTriangularMatrix;
const logDeterminant = (a) =>
  lowerFactor(a)
    .diag()
    .reduce((sum, pivot) => sum + 2 * Math.log(pivot), 0);

function positiveDefinite(n) {
  const random = new Random(n);
  const root = Matrix.rand(n, n + 2, { random: () => random.normal() });
  return root.mmul(root.transpose()).div(n).add(Matrix.eye(n).mul(0.1));
}

describe('invertCholesky', () => {
  test.each([1, 2, 47, 48, 49, 97, 203])(
    'inverts the factor of size %i from the lower triangle',
    async (n) => {
      const a = positiveDefinite(n);
      const work = matrixFrom(n, n, (i, j) => (j > i ? NaN : a.get(i, j)));
      expect(await invertCholesky(compute, work)).toBeCloseTo(logDeterminant(a), 9);
      expect(gap(work, inverse(lowerFactor(a)))).toBeLessThan(1e-11);
    },
  );

  test.each([0, 60, 119])('refuses a negative or undefined pivot in row %i', async (row) => {
    for (const value of [-1, NaN])
      expect(
        await invertCholesky(compute, ours(positiveDefinite(120).set(row, row, value))),
      ).toBeNaN();
  });
});

test('invertSymmetric judges rank whatever the units', () => {
  const [[a, b], [, c]] = invertSymmetric([
    [2e-20, 1],
    [1, 1e20],
  ]);
  expect([a / 1e20, b, c * 1e20]).toEqual([1, -1, 2].map((value) => expect.closeTo(value, 12)));
  expect(
    invertSymmetric([
      [1e-20, 1],
      [1, 1e20],
    ]),
  ).toBeUndefined();
  expect(invertSymmetric([[0]])).toBeUndefined();
});

describe('SparseCholesky', () => {
  /** Compares a matrix on these edges, which may repeat, with dense algebra. */
  async function check(n, edges, seed, shapeOf = sparseElimination) {
    const random = new Random(seed);
    const list = {
      first: Uint32Array.from(edges, ([i]) => i),
      second: Uint32Array.from(edges, ([, j]) => j),
    };
    const factor = new SparseCholesky(shapeOf(n, [list]));
    const a = Matrix.zeros(n, n);
    const add = (i, j, value) => {
      factor.values[factor.slotOf(i, j)] += value;
      a.set(i, j, a.get(i, j) + value).set(j, i, a.get(i, j));
    };
    for (let i = 0; i < n; i++) add(i, i, 0.5 + random.uniform());
    for (const [i, j] of edges) {
      const value = random.normal();
      add(i, j, value);
      for (const k of [i, j]) add(k, k, Math.abs(value));
    }
    expect(await factor.factor(compute)).toBeCloseTo(logDeterminant(a), 8);
    const whole = inverse(a);
    const b = Matrix.rand(n, 3, { random: () => random.normal() });
    expect(gap(await factor.solve(compute, ours(b)), whole.mmul(b))).toBeLessThan(1e-11);
    await factor.selectedInverse(compute);
    const selected = await factor.selectedInverse(compute);
    const cells = [...edges, ...Array.from({ length: n }, (_, i) => [i, i])];
    expect(
      cells.filter(
        ([i, j]) => !(Math.abs(selected[factor.slotOf(i, j)] - whole.get(i, j)) < 1e-11),
      ),
    ).toEqual([]);
    return factor.shape;
  }

  test('equals dense algebra on any small graph', () =>
    fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 30 }),
        fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 90, size: 'max' }),
        fc.nat(),
        async (n, draws, seed) => {
          const edges = draws.map(([i, j]) => [i % n, j % n]).filter(([i, j]) => i !== j);
          await check(n, edges, seed);
          await check(n, edges, seed, denseElimination);
        },
      ),
    ));

  test('leaves a core that would fill in as a dense tail', async () => {
    const random = new Random('core');
    const edges = [];
    // The even nodes below 360 are all linked. The odd ones hang on them and on each other.
    for (let i = 0; i < 360; i += 2) {
      for (let j = 0; j < i; j += 2) edges.push([i, j]);
      edges.push([i + 1, 2 * random.below(180)]);
      if (i % 8 > 0) edges.push([i + 1, i - 1]);
    }
    expect(await check(365, [...edges, [361, 363]], 1)).toMatchObject({
      head: 185,
      tail: 180,
      largestBlock: 360,
    });
  });

  test('refuses an indefinite sparse part', async () => {
    const factor = new SparseCholesky(
      sparseElimination(2, [{ first: Uint32Array.of(1), second: Uint32Array.of(0) }]),
    );
    factor.values.fill(1)[factor.slotOf(0, 1)] = 1.1;
    expect(await factor.factor(compute)).toBeNaN();
  });
});
