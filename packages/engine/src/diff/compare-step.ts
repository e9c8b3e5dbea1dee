import type { FileRule, Operator, Sides, ValueType } from '@lociflow/core';
import { both, compareProportions, entryOf, StepDiff } from '@lociflow/core/compare';
import { gatherOperator } from '../running/gather';
import { SUMMARY_FILE } from '../storage/manifest';
import { stepChanges } from './context';
import { haveSameBytes, isAsWritten } from './file-content';
import { compareMetrics } from './metrics';
import type { StepComparison } from './result-diff';
import type { FinishedStep } from './result-folder';
import { checkValueFiles, compareOutputs, valueFiles } from './stored-values';

/** What the loaded plugins and the user say of how to compare. */
export interface DiffSettings {
  readonly operators: ReadonlyMap<string, Operator>;
  readonly types: ReadonlyMap<string, ValueType>;
  readonly tolerances: ReadonlyMap<string, number>;
  /** Whether the steps that a matrix gathers are compared too. */
  readonly isWholeRun: boolean;
}

function publishedFiles(step: FinishedStep): string[] {
  const apart = [SUMMARY_FILE, ...valueFiles(step)];
  return step.files.filter((file) => !apart.includes(file));
}

async function compareByRule(diff: StepDiff, file: string, rule: FileRule): Promise<void> {
  diff.claim(file);
  if (typeof rule === 'function') await rule(diff, file);
  else if (rule !== 'derived') await diff.compareTable(file, rule);
}

async function compareGenerically(diff: StepDiff, file: string): Promise<void> {
  if (file === 'proportions.tsv') return compareProportions(diff, file);
  if (file.endsWith('.tsv')) return diff.compareTable(file);
  if (await haveSameBytes(diff.claim(file))) return;
  diff.differences('files whose bytes changed').add(0, () => ({ name: file }));
}

/** Gathered tables that nobody has edited only repeat those of steps that are compared properly. */
async function skipGathered(diff: StepDiff, steps: Sides<FinishedStep>): Promise<void> {
  for (const file of publishedFiles(steps[0]).filter((own) => diff.has(own))) {
    const [a, b] = await Promise.all(steps.map((step) => isAsWritten(step, file)));
    if (a && b) diff.claim(file);
  }
}

/** A file goes to the first that takes it: its operator, an output's type, the generic way. */
export async function compareStep(
  name: string,
  given: Sides<FinishedStep>,
  { operators, types, tolerances, isWholeRun }: DiffSettings,
): Promise<StepComparison> {
  const earlier = given[0].earlier?.filter((file) => given[1].earlier?.includes(file)) ?? [];
  const steps = both(given, (step) => ({ ...step, files: [...step.files, ...earlier] }));
  const diff = new StepDiff(steps, tolerances);
  for (const file of earlier) {
    diff
      .remarks('files of an earlier command, compared generically')
      .add(0, () => ({ name: file }));
    await compareGenerically(diff, file);
  }
  const { operator } = steps[1];
  const declared = operators.get(operator)?.comparison;
  await Promise.all(steps.map(checkValueFiles));
  if (operator === gatherOperator.name) {
    if (isWholeRun) await skipGathered(diff, steps);
  } else if (!operators.has(operator)) {
    const example = { name: operator, detail: 'load it with --plugin for its own comparison' };
    diff.remarks('operators whose plugin is absent').add(0, () => example);
  }

  const files = both(steps, publishedFiles);
  diff.compareNames('files', files);
  for (const file of steps[0].files) {
    const rule = entryOf(declared?.files, file);
    if (rule && diff.isOpen(file)) await compareByRule(diff, file, rule);
  }
  await compareOutputs(diff, steps, types);
  for (const file of files[0]) if (diff.isOpen(file)) await compareGenerically(diff, file);

  const metrics = compareMetrics(diff, [steps[0].metrics, steps[1].metrics], declared?.metrics);
  const findings = diff.findings();
  const same =
    findings.every(({ decides }) => !decides) && metrics.every((own) => own.status !== 'differs');
  return { name, operator, same, findings, metrics, context: stepChanges(steps) };
}
