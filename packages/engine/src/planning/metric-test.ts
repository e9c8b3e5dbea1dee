import { InputError, isNumeric, quote, type Metrics, type Place } from '@lociflow/core';
import { listOf, textOf, type Tree } from './yaml-tree';

/** Every part that is given must hold. The bounds are inclusive. */
export interface MetricTest {
  readonly min?: number;
  readonly max?: number;
  readonly equals?: string;
}

export const TEST_KEYS = ['between', 'min', 'max', 'equals'];

function numberOf(tree: Tree | undefined): number | undefined {
  if (!tree) return undefined;
  const text = textOf(tree, 'the bound');
  if (isNumeric(text)) return Number(text);
  throw new InputError(
    `the bound ${quote(text)} must be a number, with a decimal point.`,
    tree.place,
  );
}

export function readTest(keys: ReadonlyMap<string, Tree>, place: Place): MetricTest {
  const between = listOf(keys.get('between'));
  if (keys.has('between') && (between.length !== 2 || keys.has('min') || keys.has('max'))) {
    throw new InputError('between takes two numbers, [low, high], and no min or max.', place);
  }
  const min = numberOf(between[0] ?? keys.get('min'));
  const max = numberOf(between[1] ?? keys.get('max'));
  const equals = keys.has('equals') ? textOf(keys.get('equals'), 'equals') : undefined;
  if ((min ?? max ?? equals) === undefined) {
    throw new InputError(`the test is missing. Add one of ${TEST_KEYS.join(', ')}.`, place);
  }
  if ((min ?? -Infinity) > (max ?? Infinity)) {
    throw new InputError('the lower bound is above the upper one. Swap them.', place);
  }
  return { min, max, equals };
}

export function describeTest({ min, max, equals }: MetricTest): string {
  const bounds =
    min !== undefined && max !== undefined
      ? [`between ${min} and ${max}`]
      : [min !== undefined && `at least ${min}`, max !== undefined && `at most ${max}`];
  return [...bounds, equals !== undefined && `equal to ${equals}`].filter(Boolean).join(' and ');
}

/** An undefined metric passes nothing. */
export function passes({ min, max, equals }: MetricTest, value: Metrics[string]): boolean {
  if (value === null) return false;
  if (typeof value !== 'number') return (min ?? max) === undefined && String(value) === equals;
  const isEqual = equals === undefined || (isNumeric(equals) && Number(equals) === value);
  return isEqual && value >= (min ?? -Infinity) && value <= (max ?? Infinity);
}
