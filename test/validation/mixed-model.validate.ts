import { range } from '@lociflow/core';
import { kinshipGrm, kinshipPcRelate } from '@lociflow/kinship';
import { lmmFit, lmmTest } from '@lociflow/lmm';
import { CHI_SQUARE_1_MEDIAN, median, Random } from '@lociflow/numerics';
import { unpackRow } from '@lociflow/kernels';
import { afterAll, beforeAll, describe, test } from 'vitest';
import { cohortOf, sequence, tableOf } from '../support/cohorts';
import { mean } from '../support/statistics';
import { numbers } from '../support/tables';
import { openLab } from '../support/workspace';
import { ancestryOf, expectNear, measured } from './support';

const TESTED = 20_000;
const UNTESTED = 5000;
/** The χ² whose tail is 5e-8. */
const SIGNIFICANT = 29.7168;

let lab;
beforeAll(async () => void (lab = await openLab({ threads: 1 })));
afterAll(() => lab.close());

function variance(values) {
  const centre = mean(values);
  return mean(values.map((value) => (value - centre) ** 2));
}

/** Two populations as in chapter 6 of Conomos (2014), with what each method needs. */
async function study(families, unrelated) {
  const ancestry = [
    [6, 14],
    [14, 6],
    [1, 1],
  ];
  const cohort = await cohortOf({
    families,
    unrelated,
    ancestry,
    fst: [0.15, 0.15],
    variants: TESTED + UNTESTED,
    seed: 1,
  });
  const genotypes = cohort.genotypes.select({ variants: range(0, TESTED) });
  const pcs = await ancestryOf(lab, genotypes, 1);
  const related = async (allPairs) =>
    (await lab.run(kinshipPcRelate, { genotypes, pcs }, { allPairs })).outputs.kinship;
  const methods = {
    MMAAPS: { kinship: [await related(true)], pcs },
    'sparse MMAAPS': { kinship: [await related(false)], pcs },
    EMMAX: { kinship: [(await lab.run(kinshipGrm, { genotypes })).outputs.kinship] },
  };
  const callsAt = (v) => [...unpackRow(cohort.calls, v)];
  /** Untested variants that together add about `total` to the variance. */
  function polygenic(random, count, total) {
    const values = cohort.ids.map(() => 0);
    for (let left = count; left > 0;) {
      const calls = callsAt(TESTED + random.below(UNTESTED));
      if (variance(calls) === 0) continue;
      left--;
      const effect = Math.sign(random.normal()) * Math.sqrt(total / count / variance(calls));
      calls.forEach((call, i) => (values[i] += effect * call));
    }
    return values;
  }
  const fit = (method, columns, groups = []) =>
    lab.run(
      lmmFit,
      { phenotypes: tableOf(cohort.ids, columns), ...methods[method] },
      { trait: 'y', groups: method === 'EMMAX' ? [] : groups },
    );
  const scan = async ({ outputs }, tested = genotypes) =>
    (await lab.run(lmmTest, { genotypes: tested, ...outputs })).table('associations.tsv');
  return { ...cohort, genotypes, names: Object.keys(methods), callsAt, polygenic, fit, scan };
}

test('MMAAPS is calibrated at every frequency difference, and EMMAX is not', async () => {
  const { truth, names, polygenic, fit, scan } = await study(10, 800);
  const gaps = sequence(TESTED, (v) => Math.abs(truth.frequencies[0][v] - truth.frequencies[1][v]));
  const classes = {
    all: () => true,
    high: (gap) => gap >= 0.4,
    middle: (gap) => gap >= 0.2 && gap < 0.4,
    low: (gap) => gap < 0.2,
  };
  const traits = sequence(30, (trait) => {
    const random = new Random('calibration', trait);
    const rest = truth.ancestry.map(([share]) => 2 * share + random.normal());
    return polygenic(random, 100, variance(rest) / 9).map((value, i) => value + rest[i]);
  });
  for (const method of names) {
    const statistics = [];
    for (const y of traits)
      statistics.push(
        Float64Array.from(
          await scan(await fit(method, { y })),
          (row) => (row.beta / row.standard_error) ** 2,
        ),
      );
    for (const [name, holds] of Object.entries(classes)) {
      const lambda =
        mean(statistics.map((own) => median(own.filter((_, v) => holds(gaps[v]))))) /
        CHI_SQUARE_1_MEDIAN;
      const label = `${method} λ, ${name}`;
      if (method === 'EMMAX' && name === 'high') measured(label, lambda).toBeGreaterThan(1.06);
      else if (method === 'EMMAX' && name === 'low') measured(label, lambda).toBeLessThan(0.99);
      else if (method !== 'EMMAX' || name === 'all') expectNear(label, lambda, 1, 0.04);
    }
  }
});

describe('with shared environments', () => {
  let cohort, household, subgroup;
  beforeAll(async () => {
    cohort = await study(40, 200);
    const { members } = cohort;
    // A household is a couple and those of their children who have none; families share a subgroup.
    const heads = new Map(members.map(({ id, father }) => [id, father ?? id]));
    for (const { father, mother } of members)
      if (father) heads.set(father, father).set(mother, father);
    household = members.map(({ id }) => heads.get(id));
    subgroup = members.map((_, i) => `g${Math.floor(i / 20) % 10}`);
  });

  function traitWith(random, householdVariance) {
    const shared = (labels, size) => {
      const effects = new Map(labels.map((label) => [label, Math.sqrt(size) * random.normal()]));
      return labels.map((label) => effects.get(label));
    };
    const parts = [
      cohort.polygenic(random, 200, 0.2),
      shared(household, householdVariance),
      shared(subgroup, 0.4),
    ];
    return cohort.truth.ancestry.map(([share], i) =>
      parts.reduce((sum, part) => sum + part[i], 2 * share + random.normal()),
    );
  }

  test('MMAAPS has more power than EMMAX', async () => {
    const causal = cohort.genotypes.select({ variants: range(0, 2000) });
    const spreads = sequence(2000, (v) => variance(cohort.callsAt(v)));
    const hits = { MMAAPS: [], EMMAX: [] };
    for (let trait = 0; trait < 20; trait++) {
      const y = traitWith(new Random('power', trait), 0);
      const added = (variance(y) * 0.03) / 0.97;
      for (const [method, own] of Object.entries(hits)) {
        const rows = await cohort.scan(
          await cohort.fit(method, { y, subgroup }, ['subgroup']),
          causal,
        );
        // At fixed variances, adding b × g to the trait adds b to that variant's estimate.
        rows.forEach((row, v) =>
          own.push(
            Number(
              ((Number(row.beta) + Math.sqrt(added / spreads[v])) / row.standard_error) ** 2 >
                SIGNIFICANT,
            ),
          ),
        );
      }
    }
    const [ours, theirs] = [mean(hits.MMAAPS), mean(hits.EMMAX)];
    measured('MMAAPS power', ours).toBeGreaterThan(theirs + 0.1);
    measured('EMMAX power', theirs).toBeLessThan(ours - 0.1);
  });

  test('MMAAPS shares out the variance, and EMMAX credits it to genes', async () => {
    const shares = { MMAAPS: [], EMMAX: [] };
    for (let trait = 0; trait < 40; trait++) {
      const y = traitWith(new Random('shares', trait), 0.2);
      for (const [method, own] of Object.entries(shares)) {
        const fit = await cohort.fit(method, { y, household, subgroup }, ['household', 'subgroup']);
        const variances = numbers(await fit.table('variance.tsv'), 'variance');
        own.push(variances.map((value) => value / variances.reduce((a, b) => a + b)));
      }
    }
    Object.entries({ genetic: 0.2, household: 0.2, subgroup: 0.4 }).forEach(([name, size], k) =>
      expectNear(
        `MMAAPS ${name} share`,
        mean(shares.MMAAPS.map((own) => own[k])),
        size / 1.8,
        0.03,
      ),
    );
    measured('EMMAX genetic share', mean(shares.EMMAX.map(([genetic]) => genetic))).toBeGreaterThan(
      0.25,
    );
  });
});
