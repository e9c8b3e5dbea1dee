import { Genotypes, InputError, concatVariants, memorySource, writeTable } from '@lociflow/core';
import type { Figure, Step } from '@lociflow/core';
import { createCompute, stackRows, unpackRow, type Compute, type Packed } from '@lociflow/kernels';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { lastValueFrom, toArray } from 'rxjs';
import { afterAll, describe, expect, it } from 'vitest';
import type { z } from 'zod';
import { cohort } from './cohort';
import { correlation, covariance, mean, variance } from './statistics.test-support';

const root = mkdtempSync(join(tmpdir(), 'simulate-'));
afterAll(() => rmSync(root, { recursive: true }));

/** Runs the operator, keeping its genotypes in memory. */
async function simulate(
  chosen: z.input<typeof cohort.parameters>,
  seed = 1,
  compute: Compute = createCompute(),
) {
  const folder = mkdtempSync(join(root, 'run-'));
  const path = (name: string) => join(folder, name);
  const parts: Packed[] = [];
  const figures: Figure[] = [];
  const step: Partial<Step> = {
    seed,
    compute,
    path,
    progress: () => undefined,
    figure: (figure) => figures.push(figure),
    writeTable: (name, columns) => writeTable(path(name), columns),
    read: <Value>() => Promise.resolve({} as Value),
    async writeGenotypes(_name, _format, { samples, blocks }) {
      const all = await lastValueFrom(blocks.pipe(toArray()));
      parts.push(...all.map(({ calls }) => calls));
      const variants = concatVariants(all.map((block) => block.variants));
      return new Genotypes(memorySource({ samples, variants }, stackRows(parts)));
    },
  };
  const { metrics } = await cohort.run({}, cohort.parameters.parse(chosen), step as Step);
  const text = (file: string) => readFileSync(path(file), 'utf8');
  const cells = (file: string, column: string) => {
    const [header, ...rows] = text(file)
      .trimEnd()
      .split('\n')
      .map((line) => line.split('\t'));
    expect(header).toContain(column);
    return rows.map((row) => row[header.indexOf(column)]);
  };
  const numbers = (file: string, column: string) => cells(file, column).map(Number);
  return { metrics, figures, calls: stackRows(parts), text, cells, numbers };
}

describe('simulate.cohort', () => {
  it('gives the same bytes for a seed on any kernel path, and others for another seed', async () => {
    const files = ['traits.tsv', 'truth-samples.tsv', 'truth-variants.tsv'];
    const contents = async (seed: number, compute?: Compute) => {
      const { calls, text } = await simulate({ samples: 70, variants: 1500 }, seed, compute);
      return [Buffer.from(calls.bytes).toString('hex'), ...files.map(text)];
    };
    const first = await contents(1);
    expect(await contents(1, createCompute({ path: 'typescript' }))).toEqual(first);
    (await contents(2)).forEach((other, i) => expect(other).not.toBe(first[i]));
  });

  it('writes a truth that matches the calls', async () => {
    const { metrics, calls, cells, numbers, figures } = await simulate({
      samples: 110,
      variants: 17_000,
      missing: 0,
    });
    expect(metrics).toMatchObject({ families: 2, founders: 84, causalVariants: 303 });
    expect(cells('truth-pairs.tsv', 'id1')).toHaveLength(Number(metrics.relatedPairs));
    expect(cells('truth-variants.tsv', 'variant_id').at(-1)).toBe('snp17000');
    expect(cells('traits.tsv', 'id')).toEqual(cells('truth-samples.tsv', 'id'));
    expect(figures).toHaveLength(1);
    const values = numbers('truth-samples.tsv', 'genetic_value');
    numbers('truth-variants.tsv', 'effect').forEach((effect, j) => {
      if (effect !== 0) unpackRow(calls, j).forEach((count, i) => (values[i] -= effect * count));
    });
    expect(Math.max(...values.map(Math.abs))).toBeLessThan(1e-5);
  });

  it('takes genetic values from before calls go missing', async () => {
    const complete = await simulate({ samples: 100, variants: 1000, missing: 0 });
    const holed = await simulate({ samples: 100, variants: 1000, missing: 0.2 });
    expect(holed.text('truth-samples.tsv')).toBe(complete.text('truth-samples.tsv'));
    expect(holed.metrics.missingRate).toBeCloseTo(0.2, 2);
  });

  it('splits the trait as asked', async () => {
    const { numbers, cells, calls } = await simulate({
      samples: 20_000,
      variants: 600,
      ld: 0,
      missing: 0,
      related: 0.5,
      fst: [0, 0],
      heritability: 0.4,
      householdVariance: 0.3,
      ancestryEffect: 2,
      majorShare: 0.6,
    });
    const [height, age] = ['height', 'age'].map((name) => numbers('traits.tsv', name));
    const genetic = numbers('truth-samples.tsv', 'genetic_value');
    const ancestry = numbers('truth-samples.tsv', 'ancestry_pop1');
    const rest = height.map((y, i) => (y - genetic[i] + 0.08 * age[i]) / 7 - 2 * ancestry[i]);
    expect(Math.abs(variance(genetic) / 49 - 0.4)).toBeLessThan(0.025);
    expect(Math.abs(variance(rest) - 0.6)).toBeLessThan(0.025);
    for (const term of [genetic, age, ancestry]) {
      expect(Math.abs(correlation(rest, term))).toBeLessThan(0.03);
    }
    const households = cells('traits.tsv', 'household');
    const mates = rest.flatMap((_, i) => (households[i] === households[i + 1] ? [i] : []));
    const shared = covariance(
      mates.map((i) => rest[i]),
      mates.map((i) => rest[i + 1]),
    );
    expect(Math.abs(shared - 0.3)).toBeLessThan(0.04);
    const explained = numbers('truth-variants.tsv', 'effect')
      .map((effect, j) => (effect ** 2 * variance(unpackRow(calls, j))) / 49)
      .sort((a, b) => b - a);
    expect(mean(explained.slice(0, 3))).toBeCloseTo(0.08, 2);
    expect(explained[3]).toBeLessThan(0.02);
  });

  it('keeps the heritability net of ancestry in drifted populations', async () => {
    const { numbers } = await simulate({
      samples: 6000,
      variants: 1000,
      ld: 0,
      related: 0,
      fst: [0.2, 0.4],
    });
    const genetic = numbers('truth-samples.tsv', 'genetic_value');
    const byAncestry = correlation(genetic, numbers('truth-samples.tsv', 'ancestry_pop1')) ** 2;
    expect(Math.abs((variance(genetic) * (1 - byAncestry)) / 49 - 0.5)).toBeLessThan(0.03);
  });

  it.each([1, 19, 39])('makes exactly %i samples when all are to be related', async (samples) => {
    const { calls, numbers } = await simulate({ samples, variants: 33, related: 1 });
    expect([calls.rows, calls.columns]).toEqual([33, samples]);
    expect(numbers('traits.tsv', 'height').filter(Number.isFinite)).toHaveLength(samples);
  });

  it.each([
    [{ ancestry: [[1, 1]] }, /one weight for each value of fst/],
    [{ ancestry: [[0, 0, 0]] }, /Make one of them positive/],
    [{ heritability: 0.8, householdVariance: 0.3 }, /add up to more than 1/],
    [{ causal: 0, major: 0 }, /Raise causal or major/],
  ])('refuses %j', async (bad, message) => {
    const run = simulate({ samples: 10, variants: 100, ...bad });
    await expect(run).rejects.toThrow(InputError);
    await expect(run).rejects.toThrow(message);
  });
});
