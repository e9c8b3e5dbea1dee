import { blockSize, InputError } from '@lociflow/core';
import { Random } from '@lociflow/numerics';
import { qcFilter, qcPrune, qcVariants } from '@lociflow/qc';
import { describe, expect, test } from 'vitest';
import { scratch } from '../support/cli';
import { genotypesOf, sequence, shuffledOrder } from '../support/cohorts';
import { plink2On, testWithPlink2 } from '../support/plink2';
import { readLines } from '../support/tables';
import { withLab } from '../support/workspace';

const at = scratch();
const idsOf = ({ variants }) => sequence(variants.count, (v) => variants.id.get(v));
const keptBy = (operator, genotypes, settings, options) =>
  withLab(
    async (lab) => idsOf((await lab.run(operator, { genotypes }, settings)).outputs.genotypes),
    options,
  );

describe('qc.prune', () => {
  // Runs of near copies, with rare, constant and uncalled variants, shared positions and gaps.
  const random = new Random('prune');
  const [samples, count] = [70, 2 * blockSize(70) + 500];
  const calls = [];
  const places = [];
  for (let v = 0, position = 0, last; v < count; v++) {
    const p = 0.02 + 0.96 * random.uniform();
    const draw = () => Number(random.uniform() < p) + Number(random.uniform() < p);
    const redrawn = v === 0 || random.below(25) === 0 ? 1 : 0.15 * random.uniform();
    last = sequence(samples, (i) => (random.uniform() < redrawn ? draw() : last[i]));
    const constant = random.below(200);
    calls.push(last.map((call) => (random.below(30) === 0 ? 3 : constant < 4 ? constant : call)));
    position += random.below(300) === 0 ? 50_000 : 100 * random.below(6);
    places.push({
      contig: v < count - 300 ? '1' : v === count - 300 ? '2' : '3',
      position: position + 1,
    });
  }
  const genotypes = genotypesOf(calls, { place: (v) => places[v] });

  testWithPlink2('keeps what PLINK 2 keeps, across the borders of blocks', async () => {
    const plink2 = plink2On(at('prune'), genotypes, calls);
    for (const [settings, words] of [
      [{ windowKb: 1, r2: 0.5 }, ['1kb', 0.5]],
      [{ windowKb: 20, r2: 0.2 }, ['20kb', 0.2]],
      [{ windowVariants: 2, r2: 0.8 }, [2, 1, 0.8]],
      [{ windowVariants: 50, stepVariants: 7, r2: 0.2 }, [50, 7, 0.2]],
      [{ windowVariants: 33, stepVariants: 33, r2: 0.1 }, [33, 33, 0.1]],
    ]) {
      plink2('--indep-pairwise', ...words);
      const theirs = readLines(at('prune.prune.in'));
      expect(theirs.length).toBeGreaterThan(100);
      const ours = await keptBy(qcPrune, genotypes, settings);
      const onlyIn = (a, b) => a.filter((id) => !b.has(id)).slice(0, 10);
      expect(
        [onlyIn(ours, new Set(theirs)), onlyIn(theirs, new Set(ours))],
        words.join(' '),
      ).toEqual([[], []]);
    }
  });

  test('does not depend on threads, shards or the order of samples and contigs', async () => {
    const settings = { windowKb: 20, r2: 0.2 };
    const base = await keptBy(qcPrune, genotypes, settings, { threads: 1 });
    const variants = Uint32Array.from(calls, (_, v) => (v + count - 300) % count);
    const moved = genotypes.select({ samples: shuffledOrder(samples, 1), variants });
    expect(
      (await keptBy(qcPrune, moved, settings, { threads: 2, shards: 3, seed: 9 })).sort(),
    ).toEqual(base.sort());
  });
});

describe('qc.filter', () => {
  const genotypes = genotypesOf(
    [
      '1000000000',
      '1222222222',
      '0000000000',
      '3333333333',
      '1113330000',
      '2222200000',
      '2003333333',
    ].map((row) => [...row].map(Number)),
    { place: (v) => ({ contig: v === 6 ? 'X' : '1' }) },
  );

  test.each([
    [{}, '0123456'],
    [{ maf: 0, mac: 0, hwe: 0, missing: 1, sampleMissing: 1 }, '0123456'],
    [{ maf: 0.05 }, '01456'],
    [{ maf: 0.0501 }, '456'],
    [{ maf: 0.5 }, '5'],
    [{ mac: 2 }, '456'],
    [{ missing: 0 }, '0125'],
    [{ missing: 0.3 }, '01245'],
    [{ missing: 0.299 }, '0125'],
    [{ hwe: 0.2 }, '012346'],
    [{ hwe: 0.201 }, '01234'],
    [{ hwe: 1 }, '01234'],
    [{ excludeContigs: ['X'] }, '012345'],
  ])('%j keeps the variants %s, with those right at the limit', async (settings, kept) => {
    expect(await keptBy(qcFilter, genotypes, settings)).toEqual([...kept].map((v) => `v${v}`));
  });

  test('a p-value right at the limit passes, in a cohort of any size', async () => {
    for (let missing = 0; missing < 8; missing++) {
      const rows = [
        [2, 0, 0],
        [0, 0, 0],
      ].map((row) => [...row, ...sequence(missing, () => 3)]);
      expect(await keptBy(qcFilter, genotypesOf(rows), { hwe: 0.2 })).toEqual(['v0', 'v1']);
    }
    const rows = [[2, ...sequence(12, () => 0)], sequence(13, () => 0)];
    expect(await keptBy(qcFilter, genotypesOf(rows), { hwe: 0.04 })).toEqual(['v0', 'v1']);
  });

  test('takes contigs, then samples, then variants, and counts each', () =>
    withLab(async (lab) => {
      const settings = { excludeContigs: ['X', 'chrY'], sampleMissing: 1 / 6, missing: 0 };
      const { outputs, dropped, warnings } = await lab.run(qcFilter, { genotypes }, settings);
      expect(outputs.genotypes.ids).toEqual(genotypes.ids.filter((_, i) => i < 3 || i > 5));
      expect(idsOf(outputs.genotypes)).toEqual(['v0', 'v1', 'v2', 'v4', 'v5']);
      expect(dropped.map(({ what, count }) => `${count} ${what}`)).toEqual([
        '1 variants',
        '3 samples',
        '1 variants',
      ]);
      expect(warnings).toEqual([expect.stringContaining('chrY')]);
    }));

  test.each([{ mac: 11 }, { sampleMissing: 0 }, { excludeContigs: ['1', 'X'] }])(
    '%j leaves nothing, and is refused',
    (settings) => expect(keptBy(qcFilter, genotypes, settings)).rejects.toThrow(InputError),
  );
});

test('qc.variants writes a p-value below the smallest double in full', () =>
  withLab(async (lab) => {
    const genotypes = genotypesOf([sequence(2000, (i) => 2 * (i % 2))]);
    const [{ hwe_p }] = await (await lab.run(qcVariants, { genotypes })).table('variants.tsv');
    expect(hwe_p).toMatch(/^1\.23\d*e-602$/);
  }));
