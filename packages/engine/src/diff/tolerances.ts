import { InputError, quote, suggest } from '@lociflow/core';
import type { Operator, Tolerance, Tolerances, ValueType } from '@lociflow/core';
import { CORE_TOLERANCES } from '@lociflow/core/compare';

export const typesOf = (operators: readonly Operator[]): ValueType[] =>
  operators.flatMap(({ outputs }) => Object.values(outputs));

/** Every tolerance that core or a plugin declares. A plugin cannot loosen an earlier one. */
export function declaredTolerances(operators: readonly Operator[]): Map<string, Tolerance> {
  const lists: (Tolerances | undefined)[] = [
    CORE_TOLERANCES,
    ...operators.map(({ comparison }) => comparison?.tolerances),
    ...typesOf(operators).map(({ tolerances }) => tolerances),
  ];
  const all = new Map<string, Tolerance>();
  for (const [name, own] of lists.flatMap((list) => Object.entries(list ?? {}))) {
    if (own.default < (all.get(name)?.default ?? Infinity)) all.set(name, own);
  }
  return all;
}

export function resolveTolerances(
  operators: readonly Operator[],
  given: Readonly<Record<string, number>>,
): Map<string, number> {
  const values = new Map([...declaredTolerances(operators)].map(([n, own]) => [n, own.default]));
  for (const [name, value] of Object.entries(given)) {
    if (!values.has(name)) {
      const offer = suggest(name, [...values.keys()]);
      throw new InputError(`there is no tolerance ${quote(name)}. ${offer}`);
    }
    if (!Number.isFinite(value) || value < 0) {
      throw new InputError(`the tolerance ${name} must be a number, 0 or more.`);
    }
    values.set(name, value);
  }
  return values;
}
