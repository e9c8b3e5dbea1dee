import { forEachKinship } from '@lociflow/core';
import { kinshipGrm, kinshipKing } from '@lociflow/kinship';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { scratch } from '../support/cli';
import { cohortOf, genotypesOf, sequence, shuffledOrder } from '../support/cohorts';
import { plink2On, testWithPlink2 } from '../support/plink2';
import { mean, worstGap } from '../support/statistics';
import { byPair, numbers, pairKey, readFloats, readTable } from '../support/tables';
import { openLab, withLab } from '../support/workspace';
import { expectNear, measured, relate } from './support';

const at = scratch();
let lab;
beforeAll(async () => void (lab = await openLab()));
afterAll(() => lab.close());

/** Founder ancestry in the three population structures of Conomos (2014). */
const STRUCTURES = {
  I: [[1, 1, 1]],
  II: [
    [6, 2, 0.25],
    [2, 6, 0.25],
  ],
  III: [
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
  ],
};
const families = (structure, others = []) =>
  cohortOf({
    families: 25,
    ancestry: STRUCTURES[structure],
    fst: [0.05, 0.15, 0.25],
    variants: 30_000,
    seed: 1,
    others,
  });
const onePopulation = (options) =>
  cohortOf({ ancestry: [[1]], fst: [0.1], variants: 30_000, seed: 1, ...options });

const allPairs = async (genotypes, form = 'sum') =>
  (await lab.run(kinshipKing, { genotypes }, { allPairs: true, form })).table('pairs.tsv');
const withKinship = (rows, { truth }, test) =>
  rows.filter(({ id1, id2 }) => test(truth.kinship(id1, id2)));
const meanOf = (rows, column = 'kinship') => mean(numbers(rows, column));

const founder = (id, ancestry) => ({ id, ancestry });
const child = (id, father, mother) => ({ id, father, mother });

describe('the standard GRM', () => {
  async function halvedPairs(genotypes) {
    const { kinship } = (await lab.run(kinshipGrm, { genotypes })).outputs;
    const { ids } = kinship;
    const rows = [];
    await forEachKinship(
      kinship,
      (i, j, value) => i > j && rows.push({ i, j, id1: ids[i], id2: ids[j], kinship: value }),
    );
    return rows;
  }

  test('measures kinship in one population', async () => {
    const cohort = await onePopulation({ families: 25 });
    const rows = await halvedPairs(cohort.genotypes);
    for (const phi of [0.25, 0.125, 0.0625])
      expectNear(
        `GRM mean at ${phi}`,
        meanOf(withKinship(rows, cohort, (own) => own === phi)),
        phi,
        0.01,
      );
  });

  test('takes shared ancestry for kinship', async () => {
    const cohort = await families('III');
    const population = cohort.truth.ancestry.map((shares) => shares.indexOf(1));
    const rows = withKinship(await halvedPairs(cohort.genotypes), cohort, (phi) => phi === 0);
    measured(
      'GRM, unrelated in one of three populations',
      meanOf(rows.filter(({ i, j }) => population[i] === population[j])),
    ).toBeGreaterThan(2 ** -5.5);
  });

  test('does not depend on workers or on where blocks are cut', async () => {
    const { genotypes } = await onePopulation({ families: 25, missing: 0.01 });
    const matrix = (own, options) =>
      withLab(
        async (other) =>
          readFloats(`${(await other.run(kinshipGrm, { genotypes: own })).folder}/grm.grm.bin`),
        options,
      );
    const base = await matrix(genotypes, { threads: 1 });
    measured('GRM gap, 2 threads', worstGap(await matrix(genotypes, { threads: 2 }), base)).toBe(0);
    measured(
      'GRM gap, 3 shards',
      worstGap(await matrix(genotypes, { shards: 3 }), base),
    ).toBeLessThan(1e-6);
    const recut = genotypes.select({ variants: shuffledOrder(30_000, 1) });
    measured('GRM gap, other blocks', worstGap(await matrix(recut, {}), base)).toBeLessThan(2e-5);
  });
});

describe('KING-robust', () => {
  test('is -F / (1 - F) across populations, and 0 within', async () => {
    const ancestry = [
      [1, 0],
      [0, 1],
    ];
    const { genotypes, ids } = await cohortOf({
      unrelated: 200,
      ancestry,
      fst: [0.1, 0.1],
      variants: 20_000,
      seed: 1,
    });
    const rows = await allPairs(genotypes);
    const isWithin = ({ id1, id2 }) => ids.indexOf(id1) % 2 === ids.indexOf(id2) % 2;
    const within = rows.filter(isWithin);
    expectNear(
      'KING across populations',
      meanOf(rows.filter((row) => !isWithin(row))),
      -1 / 9,
      0.005,
    );
    expectNear('KING within populations', meanOf(within), 0, 0.005);
    measured(
      'KING share within ±0.025',
      mean(within.map((row) => Number(Math.abs(row.kinship) < 0.025))),
    ).toBeGreaterThan(0.99);
  });

  test('is (φ - f) / (1 - f) for inbred pairs', async () => {
    const others = sequence(20, (k) => [
      founder(`${k}a`, [1]),
      founder(`${k}b`, [1]),
      ...['c', 'd'].map((own) => child(k + own, `${k}a`, `${k}b`)),
      ...['e', 'f'].map((own) => child(k + own, `${k}c`, `${k}d`)),
      ...['g', 'h'].map((own) => child(k + own, `${k}e`, `${k}f`)),
    ]).flat();
    const { genotypes, ids, truth } = await onePopulation({ others, variants: 300_000 });
    const gaps = new Map();
    for (const { id1, id2, kinship } of await allPairs(genotypes)) {
      const f = mean([id1, id2].map((id) => truth.inbreeding[ids.indexOf(id)]));
      const expected = (truth.kinship(id1, id2) - f) / (1 - f);
      if (f > 0) gaps.set(expected, [...(gaps.get(expected) ?? []), kinship - expected]);
    }
    expect(gaps.size).toBeGreaterThan(8);
    measured(
      'KING inbred, worst class mean gap',
      Math.max(...[...gaps.values()].map((own) => Math.abs(mean(own)))),
    ).toBeLessThan(0.005);
  });

  testWithPlink2("has PLINK 2's digits in the min form", async () => {
    const cohort = await cohortOf({
      families: 5,
      ancestry: STRUCTURES.I,
      fst: [0.05, 0.15, 0.25],
      variants: 10_000,
      missing: 0.05,
      seed: 1,
    });
    plink2On(at('king'), cohort.genotypes, cohort.rows())('--make-king-table');
    const theirs = readTable(at('king.kin0'));
    const ours = byPair(await allPairs(cohort.genotypes, 'min'));
    const matched = theirs.map((row) => ours.get(pairKey(row.IID1, row.IID2)));
    measured(
      'KING relative gap to PLINK 2',
      worstGap(numbers(matched, 'kinship'), numbers(theirs, 'KINSHIP'), true),
    ).toBeLessThan(5.01e-6);
  });
});

describe.each(['I', 'II'])('PC-Relate and the classifier in structure %s', (structure) => {
  let cohort, related, king;
  beforeAll(async () => {
    cohort = await families(structure);
    related = await (await relate(lab, cohort.genotypes, 2, { allPairs: true })).table('pairs.tsv');
    king = await allPairs(cohort.genotypes, 'min');
  });
  const firstDegree = (rows, k0) => {
    const pairs = byPair(rows);
    return cohort.truth.pairs
      .filter((pair) => pair.kinship === 0.25 && pair.k0 === k0)
      .map(({ id1, id2 }) => pairs.get(pairKey(id1, id2)));
  };

  if (structure === 'II') {
    test('class means are unbiased, where KING is not', () => {
      for (const phi of [0.25, 0.125, 0.0625, 0])
        expectNear(
          `PC-Relate II mean at ${phi}`,
          meanOf(withKinship(related, cohort, (own) => own === phi)),
          phi,
          0.003,
        );
      measured(
        'KING II unrelated mean',
        meanOf(withKinship(king, cohort, (phi) => phi === 0)),
      ).toBeLessThan(0);
    });
  } else {
    test('no relative is missed, and none is invented', () => {
      const missed = (rows) =>
        withKinship(rows, cohort, (phi) => phi >= 0.0625).filter(
          (row) => row.relationship === 'unrelated',
        ).length;
      measured('PC-Relate I relatives missed', missed(related)).toBe(0);
      measured('KING I relatives missed', missed(king)).toBeGreaterThan(0);
      const unrelated = numbers(
        withKinship(related, cohort, (phi) => phi === 0),
        'kinship',
      );
      measured(
        'PC-Relate I largest unrelated',
        unrelated.reduce((a, b) => Math.max(a, b)),
      ).toBeLessThan(0.044);
    });
  }

  test('IBD sharing tells parents from siblings', () => {
    measured(
      `PC-Relate ${structure} largest parent k0`,
      Math.max(...numbers(firstDegree(related, 0), 'k0')),
    ).toBeLessThan(0.05);
    for (const k of ['k0', 'k2'])
      expectNear(
        `PC-Relate ${structure} sibling ${k}`,
        meanOf(firstDegree(related, 0.25), k),
        0.25,
        0.01,
      );
  });

  test('every first-degree pair gets its label', () => {
    for (const [name, rows] of Object.entries({ 'PC-Relate': related, KING: king })) {
      const [parents, siblings] = [firstDegree(rows, 0), firstDegree(rows, 0.25)];
      expect([parents.length, siblings.length]).toEqual([650, 200]);
      const right =
        parents.filter((row) => row.relationship === 'parent-offspring').length +
        siblings.filter((row) => row.relationship === 'full-siblings').length;
      measured(`${name} ${structure} first-degree labels right`, right).toBe(850);
    }
  });
});

test('PC-Relate finds the inbreeding of children of cousins', async () => {
  const others = sequence(25, (k) => {
    const member = (number) => `F${String(k + 1).padStart(2, '0')}-${number}`;
    return [
      child(`cousins${k}`, member('13'), member('10')),
      child(`removed${k}`, member('17'), member('14')),
    ];
  }).flat();
  const { genotypes, ids, truth } = await families('II', others);
  const rows = await (await relate(lab, genotypes, 2)).table('samples.tsv');
  for (const f of [0.0625, 0.03125]) {
    const inbred = rows.filter(({ id }) => truth.inbreeding[ids.indexOf(id)] === f);
    expect(inbred).toHaveLength(25);
    expectNear(`PC-Relate mean inbreeding at ${f}`, meanOf(inbred, 'inbreeding'), f, 0.01);
  }
});

test('a sample that is present twice is a duplicate', async () => {
  const cohort = await families('I');
  const genotypes = genotypesOf(
    cohort.rows().map((row) => [...row, row[8]]),
    { ids: [...cohort.ids, 'copy'] },
  );
  for (const [name, result] of Object.entries({
    KING: await lab.run(kinshipKing, { genotypes }),
    'PC-Relate': await relate(lab, genotypes, 2),
  })) {
    const found = (await result.table('pairs.tsv')).filter(
      (row) => row.relationship === 'duplicate',
    );
    expect(found).toMatchObject([{ id1: cohort.ids[8], id2: 'copy' }]);
    measured(`${name} kinship of a duplicate`, meanOf(found)).toBeGreaterThan(2 ** -1.5);
  }
});
