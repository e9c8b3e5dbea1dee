import { planPipeline, runPlan, singleStep, Workspace } from '@lociflow/engine';
import type { OperatorCall, Overrides, Plan, RunOptions, WorkspaceOptions } from '@lociflow/engine';
import type { RunRecord } from '@lociflow/core';
import { host, tools } from './installation';
import { planFile } from './plan-file';

export * from './diff-results';
export * from './exports';
export * from './operators';

type Listening = Pick<RunOptions, 'onEvent'>;

/** Warnings go to standard error unless the caller listens for them. */
const warningAloud: Listening = {
  onEvent(event) {
    if (event.kind === 'warning')
      console.warn(['lociflow', event.name, event.message].filter(Boolean).join(': '));
  },
};

async function runOrThrow(plan: Plan, options: RunOptions): Promise<RunRecord> {
  const { run, errors } = await runPlan(plan, { ...warningAloud, ...options }, host);
  for (const error of errors.values()) throw error;
  return run;
}

/** What `lociflow run` does. It throws if a step fails; expectations are in the record. */
export async function runPipeline(
  pipeline: string,
  options: RunOptions & Overrides,
): Promise<RunRecord> {
  return runOrThrow(await planFile(pipeline, options), options);
}

/** What an operator's command does: files in, and a result folder out. */
export async function runOperator(
  name: string,
  options: RunOptions & OperatorCall,
): Promise<RunRecord> {
  return runOrThrow(await planPipeline(singleStep(name, options), tools), options);
}

/** For passing typed values from operator to operator. Close it when done. */
export const openWorkspace = (options: WorkspaceOptions = {}): Promise<Workspace> =>
  Workspace.open(tools.catalogue, { ...warningAloud, ...options });
