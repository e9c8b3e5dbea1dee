import { formatCount, plural, type Finding } from '@lociflow/core';
import type { Change, MetricDrift, ResultDiff } from '@lociflow/engine/diff';

const SHOWN_DIFFERENCES = 10;
const SHOWN_REMARKS = 3;

/** Users' text may not break a line, drive the terminal or reverse what follows it. */
export const oneLine = (text: string): string =>
  text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, '\ufffd');

export function verdictOf({ same, steps }: ResultDiff): string {
  const total = plural(steps.length, 'step');
  if (same) return `The results are statistically the same (${total} compared).`;
  return `The results differ, in ${steps.filter((step) => !step.same).length} of ${total}.`;
}

export const describeChange = ({ what, a, b }: Change): string => `${what}: ${a} → ${b}`;

export const headingOf = ({ kind, file, count, decides }: Finding): string =>
  `${decides ? '' : 'note: '}${kind}${file ? ` (${file})` : ''}: ${formatCount(count)}`;

export function examplesOf({ examples, count, decides }: Finding): string[] {
  const shown = examples
    .slice(0, decides ? SHOWN_DIFFERENCES : SHOWN_REMARKS)
    .map(({ name, detail }) => (detail ? `${name}: ${detail}` : name));
  return count > shown.length ? [...shown, `and ${formatCount(count - shown.length)} more`] : shown;
}

function showValue(value: MetricDrift['a'], digits = 6): string {
  if (typeof value !== 'number') return value === undefined ? 'absent' : String(value ?? 'NA');
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(digits)));
}

/** The name, both values, the drift and the status. */
export function metricCells({ name, a, b, drift, status }: MetricDrift): string[] {
  const change = drift === undefined ? 'NA' : `${drift > 0 ? '+' : ''}${showValue(drift, 3)}`;
  return [name, showValue(a), showValue(b), change, status];
}
