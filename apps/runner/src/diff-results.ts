import { withUserPlugins } from '@lociflow/engine';
import { diffFolders, type ResultDiff } from '@lociflow/engine/diff';
import { tools } from './installation';

export { compareProportions } from '@lociflow/core/compare';
export type { Finding, OperatorComparison, StepDiff } from '@lociflow/core';
export type { ResultDiff };

export interface DiffOptions {
  /** By name, as `lociflow diff --help` lists them. */
  readonly tolerances?: Readonly<Record<string, number>>;
  /** Files or npm packages whose own comparisons are to be used. */
  readonly plugins?: readonly string[];
}

/** What `lociflow diff` does. It throws an `InputError` if a folder is not a whole result. */
export async function diffResults(
  a: string,
  b: string,
  { tolerances, plugins = [] }: DiffOptions = {},
): Promise<ResultDiff> {
  return diffFolders([a, b], await withUserPlugins(tools.catalogue, plugins), tolerances);
}
