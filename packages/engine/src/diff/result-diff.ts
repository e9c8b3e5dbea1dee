import type { Finding, Metrics, Sides } from '@lociflow/core';

export interface MetricDrift {
  readonly name: string;
  /** Absent where that side lacks the metric. */
  readonly a?: Metrics[string];
  readonly b?: Metrics[string];
  /** b - a, for numbers. */
  readonly drift?: number;
  readonly status: 'equal' | 'within tolerance' | 'diagnostic' | 'differs';
}

/** A change in how the results were made. It may explain a difference, but is never one. */
export interface Change {
  readonly what: string;
  readonly a: string;
  readonly b: string;
}

export interface StepComparison {
  readonly name: string;
  readonly operator: string;
  readonly same: boolean;
  readonly findings: readonly Finding[];
  readonly metrics: readonly MetricDrift[];
  readonly context: readonly Change[];
}

/** What `lociflow diff --json` prints. */
export interface ResultDiff {
  readonly same: boolean;
  readonly folders: Sides<string>;
  readonly tolerances: Readonly<Record<string, number>>;
  readonly context: readonly Change[];
  readonly steps: readonly StepComparison[];
}
