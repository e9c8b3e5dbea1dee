import type { Sides } from '@lociflow/core';
import { awaitBoth, both } from '@lociflow/core/compare';
import type { Catalogue } from '../catalogue';
import { compareStep, type DiffSettings } from './compare-step';
import { runChanges } from './context';
import type { ResultDiff, StepComparison } from './result-diff';
import { readResultFolder, type ResultFolder, type StepResult } from './result-folder';
import { resolveTolerances, typesOf } from './tolerances';

export type * from './result-diff';
export { declaredTolerances } from './tolerances';

type StepPair = Sides<StepResult | undefined>;

/** By name, but two lone steps are meant to be compared whatever they are called. */
function pairSteps([a, b]: Sides<ResultFolder>): [string, StepPair][] {
  if (a.steps.size === 1 && b.steps.size === 1) {
    const [[[before, first]], [[after, second]]] = [a.steps, b.steps];
    return [[before === after ? after : second.operator, [first, second]]];
  }
  const names = new Set([...a.steps.keys(), ...b.steps.keys()]);
  return [...names].map((name) => [name, [a.steps.get(name), b.steps.get(name)]]);
}

/** Even a step that failed on both sides is a difference: nothing shows that it is the same. */
function withoutComparison(name: string, steps: StepPair): StepComparison {
  const [a, b] = steps;
  const kind = !a ? 'steps gained' : !b ? 'steps lost' : 'steps without a result';
  const states = both(steps, (own) => (!own ? 'absent' : 'failure' in own ? own.failure : 'done'));
  const examples = [{ name, detail: states.join(' → ') }];
  return {
    name,
    operator: (b ?? a)?.operator ?? '',
    same: false,
    metrics: [],
    context: [],
    findings: [{ kind, decides: true, count: 1, examples }],
  };
}

/** Whether two result folders are statistically the same, and if not, how they differ. */
export async function diffFolders(
  folders: Sides<string>,
  catalogue: Catalogue,
  tolerances: Readonly<Record<string, number>> = {},
): Promise<ResultDiff> {
  const operators = await catalogue.operators();
  const results = await awaitBoth(folders, readResultFolder);
  const settings: DiffSettings = {
    operators: new Map(operators.map((operator) => [operator.name, operator])),
    types: new Map(typesOf(operators).map((type) => [type.name, type])),
    tolerances: resolveTolerances(operators, tolerances),
    isWholeRun: results.every(({ run }) => run),
  };
  const steps: StepComparison[] = [];
  for (const [name, [a, b]] of pairSteps(results)) {
    const isComparable = a && b && 'manifest' in a && 'manifest' in b;
    steps.push(
      isComparable ? await compareStep(name, [a, b], settings) : withoutComparison(name, [a, b]),
    );
  }
  return {
    same: steps.every(({ same }) => same),
    folders,
    tolerances: Object.fromEntries(settings.tolerances),
    context: runChanges(both(results, ({ run }) => run)),
    steps,
  };
}
