import type { KernelPath } from '@lociflow/kernels';

/** A Vega-Lite figure with its data inline. Keep it to a few thousand marks. */
export interface Figure {
  readonly title: string;
  /** How to read it, and any thinning. */
  readonly caption: string;
  readonly spec: Readonly<Record<string, unknown>>;
}

/** Something that a step or a reader left out. */
export interface Dropped {
  /** A plural noun: `variants`, `samples`, `calls`. */
  readonly what: string;
  readonly count: number;
  readonly reason: string;
}

export interface Citation {
  /** Author and year, as the methods text cites it: `Conomos 2014`. */
  readonly key: string;
  readonly reference: string;
}

/** `null` stands for a number that is undefined. */
export type Metrics = Readonly<Record<string, number | string | boolean | null>>;

/** What readers and steps can tell the user. */
export interface Notes {
  warn(message: string): void;
  /** A count of 0 is not recorded. */
  drop(dropped: Dropped): void;
}

export interface InputRecord {
  readonly paths: readonly string[];
  /** The SHA-256 of every file that was read. */
  readonly checksums?: Readonly<Record<string, string>>;
  readonly format: string;
  readonly options: Readonly<Record<string, unknown>>;
  readonly samples?: number;
  readonly variants?: number;
  readonly seconds: number;
  readonly warnings: readonly string[];
  readonly dropped: readonly Dropped[];
}

export interface StepRecord {
  readonly operator: string;
  readonly status: 'ran' | 'cached' | 'failed' | 'skipped';
  /** Why it failed or was skipped. */
  readonly error?: string;
  /** Relative to the run's folder; empty where the files lie directly in it. */
  readonly folder: string;
  readonly files: readonly string[];
  readonly inputs: Readonly<Record<string, readonly string[]>>;
  readonly parameters: Readonly<Record<string, unknown>>;
  readonly seed: number;
  /** Hashes of the code that ran it, and of all that its result depends on. */
  readonly code?: string;
  readonly key?: string;
  readonly seconds: number;
  /** The passes over genotypes that it took part in. */
  readonly passes: number;
  readonly metrics: Metrics;
  readonly warnings: readonly string[];
  readonly dropped: readonly Dropped[];
  /** Sentences for the methods paragraph. */
  readonly methods: string;
  readonly citations: readonly Citation[];
}

export interface ExpectationRecord {
  readonly step: string;
  readonly metric: string;
  /** The test in words: `between 0.95 and 1.05`. */
  readonly test: string;
  readonly value: Metrics[string];
  readonly passed: boolean;
}

/** The contents of `run.json`. Names never look like integers, so the objects keep their order. */
export interface RunRecord {
  readonly formatVersion: 1;
  readonly lociflow: string;
  readonly node: string;
  /** The pipeline file's name, or the operator's. */
  readonly title: string;
  readonly started: string;
  readonly seconds: number;
  readonly kernels: KernelPath;
  readonly threads: number;
  /** The limit and the peak, in bytes. */
  readonly memory: number;
  readonly peakMemory: number;
  readonly seed: number;
  /** Reads of genotypes; one that several steps share counts once. */
  readonly passes: number;
  readonly warnings: readonly string[];
  readonly inputs: Readonly<Record<string, InputRecord>>;
  readonly steps: Readonly<Record<string, StepRecord>>;
  readonly expectations: readonly ExpectationRecord[];
}
