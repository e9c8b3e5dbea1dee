import { InputError } from '@lociflow/core';
import { kinshipGrm, kinshipKing, kinshipPcRelate } from '@lociflow/kinship';
import { lmmFit, lmmTest } from '@lociflow/lmm';
import { Random } from '@lociflow/numerics';
import { pcaFit, pcaPcAir } from '@lociflow/pca';
import { qcFilter, qcPrune, qcSamples, qcVariants } from '@lociflow/qc';
import { readdirSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { componentsOf, genotypesOf, sequence, tableOf } from '../support/cohorts';
import { openLab } from '../support/workspace';

const lab = await openLab({ threads: 1 });
afterAll(() => lab.close());

const random = new Random('degenerate');
const draw = () => random.below(2) + random.below(2);
const cohort = (samples, call, variants = 3000) =>
  genotypesOf(sequence(variants, (v) => sequence(samples, (i) => call(i, v))));

const COHORTS = {
  'one sample': cohort(1, draw),
  'two samples': cohort(2, draw),
  'three samples': cohort(3, draw),
  'one variant': cohort(30, draw, 1),
  'a sample with no call': cohort(30, (i) => (i === 4 ? 3 : draw())),
  'two samples with no call in common': cohort(30, (i, v) => (i === v % 2 ? 3 : draw())),
  'no call at all': cohort(30, () => 3),
  'monomorphic variants': cohort(30, (_, v) => 2 * (v % 2)),
  'only heterozygotes': cohort(30, () => 1),
  'no heterozygote': cohort(30, () => 2 * random.below(2)),
  'identical samples': cohort(30, (_, v) => v % 3),
};

/** Columns in which NA is ordinary, or is explained by another column. */
const MAY_BE_NA = ['reason', 'alt_frequency', 'hwe_p', 'inbreeding'];

test.each(Object.keys(COHORTS))(
  '%s: each method answers or refuses, and explains any NA',
  async (name) => {
    const genotypes = COHORTS[name];
    const { ids } = genotypes;
    async function attempt(operator, inputs = {}, settings = {}) {
      const result = await lab.run(operator, { genotypes, ...inputs }, settings).catch((error) => {
        if (!(error instanceof InputError)) throw error;
      });
      if (!result) return undefined;
      const isWarned = result.warnings.some((text) => /undefined|told apart|bound of 0/.test(text));
      for (const file of readdirSync(result.folder).filter((own) => own.endsWith('.tsv'))) {
        const odd = (await result.table(file)).filter((row) =>
          Object.entries(row).some(
            ([column, cell]) =>
              /NaN|Inf|undefined/.test(cell) ||
              (cell === 'NA' &&
                !isWarned &&
                !MAY_BE_NA.includes(column) &&
                (row.reason ?? 'NA') === 'NA' &&
                row.n_snps !== '0'),
          ),
        );
        expect
          .soft(odd.slice(0, 1), `${operator.name} ${JSON.stringify(settings)} ${file}`)
          .toEqual([]);
      }
      return result.outputs;
    }
    for (const operator of [qcVariants, qcSamples, qcPrune]) await attempt(operator);
    await attempt(qcFilter, {}, { maf: 0.01, hwe: 1e-6, sampleMissing: 0.1 });
    const matrices = [await attempt(kinshipGrm)];
    const components = [componentsOf(ids, [])];
    for (const algorithm of ['exact', 'iterative'])
      components.push((await attempt(pcaFit, {}, { algorithm, components: 2 }))?.pcs);
    for (const allPairs of [false, true]) {
      const { kinship } = await attempt(kinshipKing, {}, { allPairs });
      components.push(
        (await attempt(pcaPcAir, { kinship, divergence: kinship }, { components: 1 }))?.pcs,
      );
      matrices.push({ kinship });
      for (const pcs of components.filter(Boolean))
        matrices.push(await attempt(kinshipPcRelate, { pcs }, { allPairs }));
    }
    const phenotypes = tableOf(ids, { y: ids.map(() => random.normal()) });
    for (const { kinship } of matrices.filter(Boolean)) {
      const fitted = await attempt(lmmFit, { phenotypes, kinship: [kinship] }, { trait: 'y' });
      if (fitted) await attempt(lmmTest, fitted);
    }
  },
);

test('a sample with no call is named by each method, and changes no other pair', async () => {
  const genotypes = COHORTS['a sample with no call'];
  const pcs = componentsOf(genotypes.ids, []);
  for (const operator of [kinshipKing, kinshipGrm, kinshipPcRelate, pcaFit])
    expect((await lab.run(operator, { genotypes, pcs })).warnings.join(), operator.name).toContain(
      's1004',
    );
  const pairs = async (own) =>
    (await lab.run(kinshipKing, { genotypes: own }, { minKinship: -1 })).table('pairs.tsv');
  const samples = Uint32Array.from(genotypes.ids.keys()).filter((i) => i !== 4);
  expect(await pairs(genotypes)).toEqual(await pairs(genotypes.select({ samples })));
});

test('identical samples are all duplicates, and have no components', async () => {
  const genotypes = COHORTS['identical samples'];
  expect((await lab.run(kinshipKing, { genotypes })).metrics.duplicates).toBe(435);
  await expect(lab.run(pcaFit, { genotypes })).rejects.toThrow(/no variant differs/);
});

test('two samples have one component', async () => {
  const { outputs, warnings } = await lab.run(pcaFit, { genotypes: COHORTS['two samples'] });
  expect([...outputs.pcs.scores]).toEqual(
    [Math.SQRT1_2, -Math.SQRT1_2].map((score) => expect.closeTo(score, 6)),
  );
  expect(warnings.join()).toMatch(/only 1 component/);
});
