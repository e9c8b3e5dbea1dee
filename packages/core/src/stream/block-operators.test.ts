import { codeAt, createCompute, packCodes } from '@lociflow/kernels';
import { setImmediate } from 'node:timers/promises';
import { concatWith, EMPTY, from, lastValueFrom, of, Subject, throwError, toArray } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { variantsFrom } from '../values/variants';
import {
  filterVariants,
  rebatch,
  standardise,
  subsetSamples,
  windowVariants,
} from './block-operators';
import { defineFold, foldBlocks } from './fold';
import { genotypeCounts } from './genotype-counts';

/** A variant's ID spells its calls. */
const blockOf = (start: number, ...ids: string[]) => ({
  kind: 'calls',
  start,
  variants: variantsFrom(ids.map((id) => ({ contig: '1', position: 1, id, ref: 'A', alt: 'C' }))),
  calls: packCodes(ids.length, 3, (v, i) => Number(ids[v][i])),
});

const BLOCKS = [blockOf(0, '012', '000', '113'), blockOf(3, '222'), blockOf(4, '021')];
const SIZE = { samples: 3, variants: 5 };
const through = (operator, blocks = from(BLOCKS)) =>
  lastValueFrom(blocks.pipe(operator, toArray()));

function spell({ start, calls }) {
  const row = (v) => Array.from({ length: calls.columns }, (_, i) => codeAt(calls, v, i)).join('');
  return `${start}: ${Array.from({ length: calls.rows }, (_, v) => row(v)).join(' ')}`;
}

const varying = filterVariants((block, v) => new Set(block.variants.id.get(v)).size > 1);

test.each([
  ['filterVariants', varying, ['0: 012 113', '2: 021']],
  ['subsetSamples', subsetSamples(Uint32Array.of(2, 0)), ['0: 20 00 31', '3: 22', '4: 10']],
  ['rebatch', rebatch(2), ['0: 012 000', '2: 113 222', '4: 021']],
  [
    'windowVariants',
    windowVariants(() => 2),
    ['0: 012 000 113', '1: 000 113 222', '2: 113 222 021'],
  ],
])('%s gives each subscription the same blocks', async (_, operator, expected) => {
  const stream = from(BLOCKS).pipe(operator, toArray());
  expect((await lastValueFrom(stream)).map(spell)).toEqual(expected);
  expect((await lastValueFrom(stream)).map(spell)).toEqual(expected);
});

test('standardise scores by the called samples, and gives 0 where that is undefined', async () => {
  const [{ frequencies, values }] = await through(standardise());
  expect([...frequencies]).toEqual([0.5, 0, 0.5]);
  const expected = [-Math.SQRT2, 0, Math.SQRT2, 0, 0, 0, 0, 0];
  expect([...values.subarray(0, 8)]).toEqual(expected.map((value) => expect.closeTo(value, 6)));
});

test('a fold emits once, and its zero if the stream is empty', async () => {
  const counting = foldBlocks(genotypeCounts, {}, SIZE);
  const spelt = async (blocks) =>
    (await through(counting, blocks)).map((counts) => counts.join(''));
  expect(await spelt(from(BLOCKS))).toEqual(['11103000020100301110']);
  expect(await spelt(EMPTY)).toEqual(['0'.repeat(20)]);
});

test('cancelling stops a fold', async () => {
  const compute = createCompute({ signal: AbortSignal.abort(new Error('cancelled')) });
  await expect(through(foldBlocks(genotypeCounts, {}, SIZE, compute))).rejects.toThrow('cancelled');
});

test("unsubscribing cancels a fold's kernels", async () => {
  let signal;
  const add = (_state, _block, _args, { compute }) => new Promise(() => (signal = compute.signal));
  const stuck = defineFold({ label: '', zero: () => ({}), add, finish: () => 0 });
  const subscription = from(BLOCKS)
    .pipe(foldBlocks(stuck, {}, SIZE))
    .subscribe();
  await setImmediate();
  expect(signal.aborted).toBe(false);
  subscription.unsubscribe();
  expect(signal.aborted).toBe(true);
});

describe.each([
  ['filterVariants', varying, 0],
  ['subsetSamples', subsetSamples(Uint32Array.of(0)), 0],
  ['rebatch', rebatch(2), 0],
  ['windowVariants', windowVariants(() => 1), 0],
  ['standardise', standardise(), 0],
  ['foldBlocks', foldBlocks(genotypeCounts, {}, SIZE), 1],
])('%s', (_, operator, emitted) => {
  test('completes on an empty stream', async () => {
    expect(await through(operator, EMPTY)).toHaveLength(emitted);
  });

  test('passes an error on', async () => {
    const broken = of(BLOCKS[0]).pipe(concatWith(throwError(() => new Error('cut short'))));
    await expect(through(operator, broken)).rejects.toThrow('cut short');
  });

  test('lets go of its source on unsubscription', () => {
    const source = new Subject();
    const subscription = source.pipe(operator).subscribe();
    expect(source.observed).toBe(true);
    subscription.unsubscribe();
    expect(source.observed).toBe(false);
  });
});
