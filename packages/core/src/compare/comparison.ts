import type { StepDiff } from './step-diff';

export type { StepDiff };

/** Something of the first result folder, and its counterpart in the second. */
export type Sides<Item> = readonly [Item, Item];

export interface Tolerance {
  readonly default: number;
  /** What may move by this much, and in what unit. It becomes the help. */
  readonly description: string;
}

export type Tolerances = Readonly<Record<string, Tolerance>>;

export interface NumberRule {
  /** The name of a tolerance. */
  readonly tolerance: string;
  /** What the tolerance is a multiple of: 1 unless given. `column` is of the same row. */
  readonly scale?: 'relative' | 'frequency' | 'p' | 'neg-log10-p' | { readonly column: string };
  /** What the number becomes when a variant's alleles change places. */
  readonly swapped?: 'negate' | 'complement';
}

/** A `diagnostic` never decides. */
export type Rule = NumberRule | 'diagnostic';

export interface TableRules {
  /** The columns that identify a row, if the usual ones do not. */
  readonly key?: readonly string[];
  readonly columns?: Readonly<Record<string, Rule>>;
}

/** `derived` marks a file that only repeats what the step's other files say. */
export type FileRule = TableRules | 'derived' | ((diff: StepDiff, file: string) => Promise<void>);

/** A `tally` counts rows, so it may move by as many as hover at a threshold. */
export type MetricRule = Rule | 'tally';

/** How an operator's results are compared, where the generic way would be wrong. */
export interface OperatorComparison {
  readonly tolerances?: Tolerances;
  readonly files?: Readonly<Record<string, FileRule>>;
  readonly metrics?: Readonly<Record<string, MetricRule>>;
}

/** One output of both steps. Genotypes cannot be loaded, as their files may be gone. */
export interface StoredValues<Value> {
  load(): Promise<Sides<Value>>;
  /** The generic comparison, field by field. */
  compareAsData(): Promise<void>;
}

export interface Example {
  readonly name: string;
  readonly detail?: string;
}

export interface Finding {
  /** `samples lost`, `hits gained`. */
  readonly kind: string;
  readonly file?: string;
  /** False for a remark, which leaves the results the same. */
  readonly decides: boolean;
  readonly count: number;
  /** The worst cases, worst first. */
  readonly examples: readonly Example[];
}
