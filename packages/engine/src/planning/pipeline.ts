import type { Place } from '@lociflow/core';
import type { MetricTest } from './metric-test';
import type { Setting, Settings } from './settings';

export interface InputDeclaration {
  /** Paths or globs, relative to `base`. None: the caller must supply them. */
  readonly paths: readonly string[];
  readonly base: string;
  readonly optional?: boolean;
  readonly format?: string;
  readonly options: Settings;
  readonly place?: Place;
}

/** `input`, `step` or `step.output`. */
export interface Mention {
  readonly text: string;
  readonly place?: Place;
}

export interface MetricMention {
  readonly step: string;
  readonly metric: string;
  readonly place?: Place;
}

/** A value, one of the pipeline's own parameters, or an earlier step's metric. */
export interface ParameterDeclaration extends Setting {
  readonly parameter?: string;
  readonly metric?: MetricMention;
}

export interface Expectation extends MetricMention {
  readonly test: MetricTest;
}

export interface Repetition {
  readonly max: number;
  /** For an input of the repeated pipeline, the output of the round before that feeds it. */
  readonly feedback: ReadonlyMap<string, Mention>;
  readonly until?: Expectation;
}

export interface Connection {
  readonly from: readonly Mention[];
  /** Written in brackets, which gathers a matrix instead of fanning out with it. */
  readonly isList?: boolean;
  readonly place?: Place;
}

export interface StepDeclaration {
  /** An operator, a pipeline file or a ready-made pipeline. */
  readonly use: Mention;
  readonly ports: ReadonlyMap<string, Connection>;
  readonly parameters: ReadonlyMap<string, ParameterDeclaration>;
  readonly matrix?: ReadonlyMap<
    string,
    { readonly values: readonly string[]; readonly place: Place }
  >;
  readonly repeat?: Repetition;
  readonly place?: Place;
}

/** A pipeline as it is written. */
export interface Pipeline {
  readonly title: string;
  readonly file?: string;
  readonly plugins: readonly Mention[];
  readonly parameters: Settings;
  readonly inputs: ReadonlyMap<string, InputDeclaration>;
  readonly steps: ReadonlyMap<string, StepDeclaration>;
  readonly outputs: ReadonlyMap<string, Mention>;
  readonly expectations: readonly Expectation[];
  /** One operator run as a command: its files lie directly in the output folder. */
  readonly flat?: boolean;
}
