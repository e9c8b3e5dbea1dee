import type { Change, MetricDrift, ResultDiff, StepComparison } from '@lociflow/engine/diff';
import { describeChange, examplesOf, headingOf, metricCells } from './diff-wording';
import { oneLine, verdictOf } from './diff-wording';

const WORD_JOINER = '&#8288;';

/** Entities stop markup. Forges link addresses and mentions even so, unless these are broken. */
const escape = (text: string): string =>
  oneLine(text)
    .replace(
      /[\\`*[\]<>&|~#$]|(?<![a-z\d])_|_(?![a-z\d])|^[-+ ]|(?<=^\d+)[.)](?= |$)/gi,
      (c) => `&#${c.charCodeAt(0)};${c === '#' ? WORD_JOINER : ''}`,
    )
    .replace(/@|:(?=\/\/)|www(?=\.)/gi, `$&${WORD_JOINER}`);

const tableRow = (cells: readonly string[]): string => `| ${cells.join(' | ')} |`;

const table = (header: readonly string[], rows: readonly string[][]): string =>
  [header, header.map(() => '---'), ...rows.map((row) => row.map(escape))].map(tableRow).join('\n');

const contextList = (changes: readonly Change[]): string =>
  changes.map((change) => `- context: ${escape(describeChange(change))}`).join('\n');

const metricTable = (metrics: readonly MetricDrift[]): string =>
  metrics.length > 0
    ? table(['Metric', 'A', 'B', 'Drift', 'Status'], metrics.map(metricCells))
    : '';

function stepSection({ name, context, findings, metrics }: StepComparison): string[] {
  const items = findings.flatMap((finding) => [
    `- ${escape(headingOf(finding))}`,
    ...examplesOf(finding).map((line) => `  - ${escape(line)}`),
  ]);
  const moved = metrics.filter(({ status }) => status !== 'equal');
  const blocks = [contextList(context), items.join('\n'), metricTable(moved)];
  return blocks.some(Boolean) ? [`### ${escape(name)}`, ...blocks] : [];
}

export function diffAsMarkdown(diff: ResultDiff): string {
  const rows = diff.steps.map((step) => [step.name, step.operator, step.same ? 'same' : 'differs']);
  const blocks = [
    `## ${verdictOf(diff)}`,
    `A is ${escape(diff.folders[0])}, and B is ${escape(diff.folders[1])}.`,
    contextList(diff.context),
    table(['Step', 'Operator', 'Result'], rows),
    ...diff.steps.flatMap(stepSection),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}
