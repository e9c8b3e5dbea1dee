import type { MetricRule, Metrics, Sides } from '@lociflow/core';
import { both, entryOf, excessOf, genericRule, type StepDiff } from '@lociflow/core/compare';
import type { MetricDrift } from './result-diff';

function statusOf(
  diff: StepDiff,
  name: string,
  [a, b]: Sides<Metrics[string] | undefined>,
  rule: MetricRule | undefined,
): MetricDrift['status'] {
  if (a === b) return 'equal';
  if (rule === 'diagnostic') return rule;
  if (typeof a !== 'number' || typeof b !== 'number') return 'differs';
  if (rule === 'tally' && Math.abs(a - b) <= diff.hovering) return 'within tolerance';
  const isWhole = Number.isInteger(a) && Number.isInteger(b);
  const used = typeof rule === 'object' ? rule : genericRule(name, isWhole);
  // Two tiny positive numbers may be p-values, of which the magnitude is the result.
  const rounding = Math.min(a, b) <= 0 ? diff.tolerance('absolute') : 0;
  const excess = excessOf([String(a), String(b)], used, diff, { rounding });
  return excess <= 1 ? 'within tolerance' : 'differs';
}

/** Call it after the tables have been compared, which tells how many rows hover. */
export function compareMetrics(
  diff: StepDiff,
  metrics: Sides<Metrics>,
  rules: Readonly<Record<string, MetricRule>> | undefined,
): MetricDrift[] {
  return [...new Set(metrics.flatMap((own) => Object.keys(own)))].map((name) => {
    const [a, b] = both(metrics, (own) => entryOf(own, name));
    const drift = typeof a === 'number' && typeof b === 'number' ? b - a : undefined;
    return { name, a, b, drift, status: statusOf(diff, name, [a, b], entryOf(rules, name)) };
  });
}
