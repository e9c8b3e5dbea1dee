// Version 1 of each value type, from simulate.cohort. Every release must open these, so never
// regenerate them: add a folder for a new version.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/cli';
import { project } from '../support/runs';
import { worstGap } from '../support/statistics';
import { numbers, readTable } from '../support/tables';

const { at, run } = project();
cpSync(join(ROOT, 'test/fixtures/results-v1'), at('v1'), { recursive: true });

const definedIn = (file, column) => numbers(readTable(at(file)), column).filter(Number.isFinite);
const gap = (now, then, column) => worstGap(definedIn(now, column), definedIn(then, column), true);

test('a selection of genotypes and a model', async () => {
  await run('lmm.test --genotypes v1/clean --model v1/model --out scan');
  expect(gap('scan/associations.tsv', 'v1/expected/associations.tsv', 'p_value')).toBeLessThan(
    1e-3,
  );
});

test('a table, a dense matrix and components', async () => {
  await run(
    'lmm.fit --phenotypes v1/cohort --kinship v1/grm --pcs v1/pcs --trait height --out fit',
  );
  expect(gap('fit/variance.tsv', 'v1/model/variance.tsv', 'variance')).toBeLessThan(1e-3);
});

test("a step's own genotypes and a sparse matrix", async () => {
  await run(
    'pca.pcair --genotypes v1/cohort --kinship v1/king --divergence v1/king --kinship-threshold 0.1 --out pcair',
  );
  const relativesIn = (file) =>
    readTable(at(file))
      .filter(({ set }) => set === 'related')
      .map(({ id }) => id);
  expect(relativesIn('pcair/scores.tsv')).not.toEqual([]);
  expect(relativesIn('pcair/scores.tsv')).toEqual(relativesIn('v1/expected/scores.tsv'));
});
