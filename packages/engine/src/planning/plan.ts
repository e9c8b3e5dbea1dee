import type { Operator, Place, ValueType } from '@lociflow/core';
import type { Catalogue } from '../catalogue';
import type { InputFiles } from './input-files';
import type { MetricTest } from './metric-test';
import type { Settings } from './settings';

/** Where a value comes from. Of several rounds, the last that ran is taken. */
export type Source =
  | { readonly input: string; readonly output?: string; readonly type: ValueType }
  | { readonly steps: readonly string[]; readonly output: string; readonly type: ValueType };

export interface MetricSource {
  readonly steps: readonly string[];
  readonly metric: string;
  readonly place?: Place;
}

export interface PlannedTest extends MetricSource {
  readonly test: MetricTest;
}

export interface PlannedStep {
  /** Also its folder: `scan`, or `structure/round-2/pcs` inside another pipeline. */
  readonly name: string;
  readonly operator: Operator;
  readonly code: string;
  readonly ports: ReadonlyMap<string, readonly Source[]>;
  readonly settings: Settings;
  /** Parameters that are known only once an earlier step has run. */
  readonly metricSettings: ReadonlyMap<string, MetricSource>;
  /** Resolved, unless they wait for a metric. */
  readonly parameters?: Record<string, unknown>;
  /** It is not needed once any of these holds. */
  readonly unless: readonly PlannedTest[];
  /** For the step that gathers a matrix: the folders and values of its instances. */
  readonly gathers?: readonly Instance[];
  readonly place?: Place;
}

export interface Instance {
  readonly name: string;
  readonly values: ReadonlyMap<string, string>;
}

/** A checked pipeline, flattened to operators. Each step comes after all that it needs. */
export interface Plan {
  readonly title: string;
  readonly flat: boolean;
  readonly catalogue: Catalogue;
  readonly inputs: ReadonlyMap<string, InputFiles>;
  readonly steps: readonly PlannedStep[];
  readonly expectations: readonly PlannedTest[];
  /** Each repetition, with the test that should hold in the end. */
  readonly repetitions: ReadonlyMap<string, PlannedTest>;
}

export const sourcesOf = (step: PlannedStep): Source[] => [...step.ports.values()].flat();

/** The steps that must have ended before this one starts. */
export function prerequisitesOf(step: PlannedStep): string[] {
  const needs = [...sourcesOf(step), ...step.metricSettings.values(), ...step.unless];
  const gathered = step.gathers?.map(({ name }) => name) ?? [];
  return [
    ...new Set([...needs.flatMap((need) => ('steps' in need ? need.steps : [])), ...gathered]),
  ];
}

/** Groups of steps that become ready together, in order. */
export function wavesOf(steps: readonly PlannedStep[]): PlannedStep[][] {
  const depths = new Map<string, number>();
  const waves: PlannedStep[][] = [];
  for (const step of steps) {
    const depth = Math.max(0, ...prerequisitesOf(step).map((name) => 1 + (depths.get(name) ?? 0)));
    depths.set(step.name, depth);
    (waves[depth] ??= []).push(step);
  }
  return waves;
}
