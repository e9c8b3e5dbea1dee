import { InputError, variantAt } from '@lociflow/core';
import { MISSING, strideOf, unpackRow } from '@lociflow/kernels';
import { describe, expect, it } from 'vitest';
import { ped20Families, simulateCohort, unrelatedFounders } from './index';
import type { Cohort, Member } from './index';
import { correlation, mean, variance } from './statistics.test-support';

const seed = 7;
const people = (count: number, ...ancestry: number[][]) =>
  unrelatedFounders({ count, ancestry, seed });
const families = (count: number) => ped20Families({ count, ancestry: [[1]], seed });
const rowsOf = ({ calls }: Cohort) =>
  Array.from({ length: calls.rows }, (_, j) => unpackRow(calls, j));
const expectNear = (value: number, wanted: number, margin: number) =>
  expect(Math.abs(value - wanted), `${value} against ${wanted}`).toBeLessThan(margin);

/** Half the standardised covariance of two samples, at the true frequencies of one population. */
function kinshipEstimator(cohort: Cohort): (id1: string, id2: string) => number {
  const [p] = cohort.truth.frequencies;
  const rows = rowsOf(cohort);
  return (...pair) => {
    const [a, b] = pair.map((id) => cohort.genotypes.ids.indexOf(id));
    let sum = 0;
    for (let j = 0; j < p.length; j++) {
      sum += ((rows[j][a] - 2 * p[j]) * (rows[j][b] - 2 * p[j])) / (4 * p[j] * (1 - p[j]));
    }
    return sum / p.length;
  };
}

describe('founders', () => {
  it("drift apart by the mean of two populations' F, by Hudson's estimator", async () => {
    const members = people(200, [1, 0], [0, 1]);
    const rows = rowsOf(
      await simulateCohort({ members, fst: [0.05, 0.25], variants: 20_000, seed }),
    );
    let [between, total] = [0, 0];
    for (const row of rows) {
      const [p, q] = [0, 1].map((k) => mean(row.filter((_, i) => i % 2 === k)) / 2);
      between += (p - q) ** 2 - (p * (1 - p) + q * (1 - q)) / 199;
      total += p * (1 - q) + q * (1 - p);
    }
    expectNear(between / total, 0.15, 0.005);
  });

  it.each([0, 0.6])('carry binomial counts at the frequency Σ aₖpₖ, with ld %f', async (ld) => {
    const ancestry = [0.2, 0, 0.5, 0.3];
    const members = Array.from({ length: 1000 }, (_, i) => ({ id: `s${i}`, ancestry }));
    const cohort = await simulateCohort({
      members,
      fst: [0.1, 0.2, 0.3, 0.2],
      variants: 4001,
      ld,
      seed,
    });
    const scores = rowsOf(cohort).map((row, j) => {
      const p = ancestry.reduce((sum, a, k) => sum + a * cohort.truth.frequencies[k][j], 0);
      const het = 2 * p * (1 - p);
      return { z: (mean(row) - 2 * p) / Math.sqrt(het / 1000), spread: variance(row) / het };
    });
    expectNear(mean(scores.map(({ z }) => z)), 0, 0.12);
    expectNear(mean(scores.map(({ z }) => z * z)), 1, 0.15);
    expectNear(mean(scores.map(({ spread }) => spread)), 1, 0.01);
  });

  it.each([0, 0.3, 0.8])('have a mean correlation of ldᵏ at lag k, with ld %f', async (ld) => {
    const options = { members: people(300, [1]), fst: [0], variants: 10_000, chromosomes: 1 };
    const rows = rowsOf(await simulateCohort({ ...options, ld, seed }));
    for (const lag of [1, 2, 5]) {
      const found = mean(rows.slice(lag).map((row, j) => correlation(row, rows[j])));
      expectNear(found, ld ** lag, 0.02);
    }
  });

  it('keep LD across words and blocks, but not across chromosomes', async () => {
    const options = { members: people(200, [1]), fst: [0], variants: 12_000, ld: 0.98, seed };
    const cohort = await simulateCohort(options);
    const rows = rowsOf(cohort);
    const { contig } = cohort.genotypes.variants;
    const across = (isEdge: (j: number) => boolean) =>
      mean(rows.flatMap((row, j) => (j > 0 && isEdge(j) ? [correlation(row, rows[j - 1])] : [])));
    expect(across((j) => j % 32 === 0)).toBeGreaterThan(0.95);
    expect(across((j) => j % 1024 === 0)).toBeGreaterThan(0.8);
    expectNear(
      across((j) => contig[j] !== contig[j - 1]),
      0,
      0.06,
    );
  });
});

describe.each([false, true])('transmission, with linkage %s', (linkage) => {
  it("obeys Mendel's law", async () => {
    const members = families(5);
    const cohort = await simulateCohort({ members, fst: [0.1], variants: 2500, linkage, seed });
    const at = (id: string) => cohort.genotypes.ids.indexOf(id);
    const trios = members.flatMap((m) =>
      'father' in m ? [[m.id, m.father, m.mother].map(at)] : [],
    );
    const broken = rowsOf(cohort).flatMap((g) =>
      trios.filter(
        ([c, f, m]) => g[c] < (g[f] >> 1) + (g[m] >> 1) || g[c] > Math.sign(g[f]) + Math.sign(g[m]),
      ),
    );
    expect(trios).toHaveLength(65);
    expect(broken).toEqual([]);
  });

  it("gives each class the pedigree's kinship, and full sibs their scatter", async () => {
    const cohort = await simulateCohort({
      members: families(25),
      fst: [0],
      variants: 10_000,
      linkage,
      seed,
    });
    const estimate = kinshipEstimator(cohort);
    const pairs = cohort.truth.pairs.map((pair) => ({
      ...pair,
      found: estimate(pair.id1, pair.id2),
    }));
    for (const kinship of [1 / 4, 1 / 8, 1 / 16, 1 / 32]) {
      const found = pairs.filter((pair) => pair.kinship === kinship).map((pair) => pair.found);
      expectNear(mean(found), kinship, 0.004);
    }
    // Human sibs' share of the genome varies by about 0.04, so their kinship by 0.02.
    const sibs = pairs.filter(({ k2 }) => k2 > 0).map(({ found }) => found);
    expectNear(Math.sqrt(variance(sibs)), linkage ? 0.022 : 0.006, 0.004);
  });
});

describe('simulateCohort', () => {
  it("recombines by Haldane's map function", async () => {
    // Two populations that are fixed for opposite alleles at many SNPs show each crossover.
    const members: Member[] = [
      { id: 'a', ancestry: [1, 0] },
      { id: 'b', ancestry: [0, 1] },
      { id: 'hybrid', father: 'a', mother: 'b' },
      ...Array.from({ length: 2000 }, (_, i) => ({ id: `c${i}`, father: 'hybrid', mother: 'b' })),
    ];
    const options = { members, fst: [0.999, 0.999], variants: 3000, chromosomes: 2, linkage: true };
    const cohort = await simulateCohort({ ...options, seed });
    const markers = rowsOf(cohort)
      .map((row, j) => ({ ...variantAt(cohort.genotypes.variants, j), row }))
      .filter(({ row }) => row[0] === 2 && row[1] === 0);
    for (const lag of [1, 30, 200]) {
      const errors = markers.slice(lag).map((right, j) => {
        const left = markers[j];
        const morgans =
          left.contig === right.contig ? (right.position - left.position) / 1e8 : Infinity;
        let recombinants = 0;
        for (let i = 3; i < members.length; i++) recombinants += left.row[i] ^ right.row[i];
        const found = recombinants / 2000;
        return Math.abs(found - (1 - Math.exp(-2 * morgans)) / 2);
      });
      expect(errors.length).toBeGreaterThan(200);
      expect(Math.max(...errors)).toBeLessThan(0.045);
      expect(mean(errors)).toBeLessThan(lag === 1 ? 0.002 : 0.015);
    }
  });

  it('makes the child of sibs inbred', async () => {
    const members = [...families(1), { id: 'inbred', father: 'F1-03', mother: 'F1-05' }];
    const cohort = await simulateCohort({ members, fst: [0], variants: 30_000, seed });
    expect(cohort.truth.inbreeding[20]).toBe(0.25);
    expectNear(kinshipEstimator(cohort)('inbred', 'inbred'), 0.625, 0.015);
  });

  it('hides calls at the rate asked for, and changes no other', async () => {
    const options = { members: people(101, [1]), fst: [0.1], variants: 3000, seed };
    const complete = rowsOf(await simulateCohort(options)).flatMap((row) => [...row]);
    const cohort = await simulateCohort({ ...options, missing: 0.1 });
    const holed = rowsOf(cohort).flatMap((row) => [...row]);
    expect(complete).not.toContain(MISSING);
    expectNear(mean(holed.map((code) => Number(code === MISSING))), 0.1, 0.002);
    expect(holed.every((code, i) => code === MISSING || code === complete[i])).toBe(true);
    const padding = cohort.calls.bytes.filter((_, at) => at % strideOf(101) > 25);
    expect(new Set(padding)).toEqual(new Set([0]));
  });

  it('lays out rising positions, unique IDs and unambiguous alleles', async () => {
    const cohort = await simulateCohort({
      members: people(1, [1]),
      fst: [0],
      variants: 5000,
      seed,
    });
    const all = Array.from({ length: 5000 }, (_, j) => variantAt(cohort.genotypes.variants, j));
    const places = all.map(({ contig, position }) => Number(contig) * 1e9 + position);
    expect(places.every((place, j) => j === 0 || place > places[j - 1])).toBe(true);
    expect(new Set(all.map(({ contig }) => contig)).size).toBe(22);
    expect(new Set(all.map(({ id }) => id)).size).toBe(5000);
    expect(all.filter(({ ref, alt }) => /AT|TA|CG|GC|(.)\1/.test(ref + alt))).toEqual([]);
  });

  it.each([{ fst: [0.1, 0.1] }, { fst: [1] }, { missing: 1 }, { members: [] }])(
    'refuses %o',
    async (bad) => {
      const options = { members: people(2, [1]), fst: [0.1], variants: 10, seed, ...bad };
      await expect(simulateCohort(options)).rejects.toThrow(InputError);
    },
  );
});
