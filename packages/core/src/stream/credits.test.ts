import { setImmediate } from 'node:timers/promises';
import { connect, lastValueFrom, map, merge, take, toArray } from 'rxjs';
import { expect, test } from 'vitest';
import { mapAsync, withCredits } from './credits';

function counter(count: number) {
  const state = { produced: 0, closed: false };
  const numbers = withCredits(async function* () {
    try {
      while (state.produced < count) yield state.produced++;
    } finally {
      state.closed = true;
    }
  });
  return { state, numbers };
}

test('the slowest consumer bounds the values in flight, through other stages', async () => {
  const { state, numbers } = counter(50);
  const inFlight: number[] = [];
  const slow = mapAsync(async (value: number) => {
    await setImmediate();
    inFlight.push(state.produced - value);
  });
  const quick = mapAsync(async (value: number) => value);
  await lastValueFrom(
    numbers.pipe(
      quick,
      map(Number),
      connect((shared) => merge(shared.pipe(quick), shared.pipe(slow))),
    ),
  );
  expect([inFlight.length, Math.max(...inFlight)]).toEqual([50, 2]);
});

test('values keep their order however long each takes', async () => {
  const uneven = mapAsync(async (value: number) => (value % 2 ? value : setImmediate(value)));
  expect(await lastValueFrom(counter(5).numbers.pipe(uneven, toArray()))).toEqual([0, 1, 2, 3, 4]);
});

test('unsubscribing closes an endless source, and aborts the work in hand', async () => {
  const { state, numbers } = counter(Infinity);
  const signal = await lastValueFrom(
    numbers.pipe(
      mapAsync(async (_, own) => own),
      take(3),
    ),
  );
  await setImmediate();
  expect([signal.aborted, state.closed]).toEqual([true, true]);
  expect(state.produced).toBeLessThanOrEqual(5);
});

test('a stage that fails closes the source', async () => {
  const { state, numbers } = counter(Infinity);
  const failing = mapAsync(() => Promise.reject(new Error('no')));
  await expect(lastValueFrom(numbers.pipe(failing))).rejects.toThrow('no');
  await setImmediate();
  expect(state.closed).toBe(true);
});
