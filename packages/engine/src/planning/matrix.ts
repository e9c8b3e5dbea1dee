import { InputError, quote } from '@lociflow/core';
import { createHash } from 'node:crypto';
import type { StepDeclaration } from './pipeline';
import { agree, type Binding, type Item } from './scope';

type Values = Item['values'];

const MAX_INSTANCES = 1000;

const describe = (values: Values): string =>
  [...values].map(([axis, value]) => `${axis}=${value}`).join(',');

/** Axes of one name are paired, not crossed, so a value without a partner would silently not run. */
function checkMatched(
  some: readonly Values[],
  others: readonly Values[],
  step: StepDeclaration,
): void {
  const lone = some.find((values) => !others.some((other) => agree(values, other)));
  if (!lone) return;
  const problem = `a matrix that feeds this step has nothing for ${quote(describe(lone))}`;
  throw new InputError(`${problem}. Give axes of one name the same values.`, step.place);
}

/**
 * The combinations that a step is run for: those of its own `matrix`, crossed with those of any
 * matrix that feeds it.
 */
export function combinationsOf(step: StepDeclaration, fed: readonly Binding[]): Values[] {
  const own = [...(step.matrix ?? [])].map(([axis, { values }]) =>
    values.map((value): Values => new Map([[axis, value]])),
  );
  const inherited = fed
    .map((binding) => (binding.kind === 'many' ? binding.items.map(({ values }) => values) : []))
    .filter((axis) => axis.length > 0 && axis.every(({ size }) => size > 0));
  let combinations: Values[] = [new Map()];
  for (const axis of [...inherited, ...own]) {
    checkMatched(axis, combinations, step);
    // A step's own values may choose among those that it inherits.
    if (inherited.includes(axis)) checkMatched(combinations, axis, step);
    combinations = combinations.flatMap((so) =>
      axis.filter((more) => agree(so, more)).map((more) => new Map([...so, ...more])),
    );
    if (combinations.length > MAX_INSTANCES) {
      const problem = `a matrix may have at most ${MAX_INSTANCES} combinations, not ${combinations.length}`;
      throw new InputError(`${problem}. Check its values.`, step.place);
    }
  }
  return combinations;
}

/** A folder name such as `trait=height`. Awkward text is replaced, and a hash keeps it apart. */
function folderOf(values: Values, distinguish: boolean): string {
  const exact = describe(values);
  const safe = [...values]
    .map(([axis, value]) => `${axis}=${value.replace(/[^\p{L}\p{N}_.+-]|\.(?!\d)/gu, '_')}`)
    .join(',')
    .slice(0, 60);
  if (safe === exact && !distinguish) return safe;
  return `${safe}-${createHash('sha256').update(exact).digest('hex').slice(0, 8)}`;
}

/** Distinct even on a file system that ignores case. */
export function foldersOf(combinations: readonly Values[]): string[] {
  const folded = combinations.map((values) => folderOf(values, false).toLowerCase());
  return combinations.map((values, at) =>
    folderOf(values, folded.indexOf(folded[at]) !== folded.lastIndexOf(folded[at])),
  );
}
