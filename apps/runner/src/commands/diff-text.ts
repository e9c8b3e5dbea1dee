import type { MetricDrift, ResultDiff, StepComparison } from '@lociflow/engine/diff';
import type { TestCase } from '../junit';
import { describeChange, examplesOf, headingOf, metricCells } from './diff-wording';
import { oneLine, verdictOf } from './diff-wording';

const indent = (line: string): string => `  ${line}`;

function describeDrift(metric: MetricDrift): string {
  const [name, a, b, drift, status] = metricCells(metric);
  return `metric ${name}: ${a} → ${b} (${drift}, ${status})`;
}

const stepLines = ({ context, findings, metrics }: StepComparison): string[] =>
  [
    ...context.map((change) => `context: ${describeChange(change)}`),
    ...findings.flatMap((finding) => [headingOf(finding), ...examplesOf(finding).map(indent)]),
    ...metrics.filter(({ status }) => status !== 'equal').map(describeDrift),
  ].map(oneLine);

export function diffAsText(diff: ResultDiff): string {
  const lines = [
    `A: ${diff.folders[0]}`,
    `B: ${diff.folders[1]}`,
    ...diff.context.map((change) => `context: ${describeChange(change)}`),
    '',
    ...diff.steps.flatMap((step) => [
      `${step.name} (${step.operator}): ${step.same ? 'same' : 'DIFFERS'}`,
      ...stepLines(step).map(indent),
    ]),
    '',
    verdictOf(diff),
  ];
  return `${lines.map(oneLine).join('\n')}\n`;
}

export const diffAsTestCases = ({ steps }: ResultDiff): TestCase[] =>
  steps.map((step) => ({
    group: 'diff',
    name: step.name,
    outcome: step.same ? undefined : { kind: 'failure', message: stepLines(step).join('\n') },
  }));
