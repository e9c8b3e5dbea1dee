import { InputError, type Metrics, type RunRecord } from '@lociflow/core';
import { existsSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import * as z from 'zod';
import { readJson, staysInside } from '../storage/files';
import { MANIFEST_FILE, readManifest, SUMMARY_FILE, type Manifest } from '../storage/manifest';
import { readOwned, REPORT_FILE, RUN_FILE } from '../storage/out-folder';

export interface FinishedStep {
  readonly operator: string;
  readonly folder: string;
  readonly manifest: Manifest;
  readonly files: readonly string[];
  readonly metrics: Metrics;
  /** What earlier commands with the same `--out` left beside this step's files. */
  readonly earlier?: readonly string[];
}

export type StepResult = FinishedStep | { readonly operator: string; readonly failure: string };

export interface ResultFolder {
  readonly run?: RunRecord;
  readonly steps: ReadonlyMap<string, StepResult>;
}

const metricsSchema = z.record(
  z.string(),
  z.union([z.number(), z.string(), z.boolean(), z.null()]),
);

/** As much of `run.json` as a diff relies on. */
const runSchema = z.object({
  formatVersion: z.literal(1),
  inputs: z.record(z.string(), z.object({ paths: z.array(z.string()) })),
  expectations: z.array(z.object({})),
  steps: z
    .record(
      z.string(),
      z.object({
        operator: z.string(),
        status: z.enum(['ran', 'cached', 'failed', 'skipped']),
        folder: z.string().refine((folder) => folder === '' || staysInside(folder)),
      }),
    )
    .refine((steps) => Object.keys(steps).length > 0),
});

async function readChecked<Value>(file: string, schema: z.ZodType): Promise<Value> {
  const value = await readJson<Value>(file);
  if (value !== undefined && schema.safeParse(value).success) return value;
  const problem = 'the file is damaged, or a later release wrote it';
  throw new InputError(`${problem}. Run again, or upgrade lociflow.`, { file });
}

function checkPresent(file: string): void {
  if (statSync(file, { throwIfNoEntry: false })?.isFile()) return;
  throw new InputError('the file is missing, so the result is incomplete. Run again.', { file });
}

async function readStep(folder: string): Promise<FinishedStep> {
  checkPresent(join(folder, MANIFEST_FILE));
  const manifest = await readManifest(folder);
  const files = Object.keys(manifest.files);
  for (const file of files) checkPresent(join(folder, file));
  const metrics = await readChecked<Metrics>(join(folder, SUMMARY_FILE), metricsSchema);
  return { operator: manifest.operator, folder, manifest, files, metrics };
}

/** Stored values are left out: without their manifest they mean nothing. */
async function withEarlierFiles(step: FinishedStep): Promise<FinishedStep> {
  const current = [RUN_FILE, REPORT_FILE, MANIFEST_FILE, ...step.files];
  const earlier = [...(await readOwned(step.folder))].filter(
    (file) =>
      !current.includes(file) &&
      !/\/|\.values\.bin$|^sources\.json$/.test(file) &&
      existsSync(join(step.folder, file)),
  );
  return { ...step, earlier };
}

async function readRun(folder: string): Promise<ResultFolder> {
  const run = await readChecked<RunRecord>(join(folder, RUN_FILE), runSchema);
  const steps = new Map<string, StepResult>();
  for (const [name, { operator, status, error, folder: own }] of Object.entries(run.steps)) {
    const hasResult = status === 'ran' || status === 'cached';
    const failure = `${status}: ${error}`;
    const step = hasResult ? await readStep(join(folder, own)) : { operator, failure };
    steps.set(name, own === '' && 'manifest' in step ? await withEarlierFiles(step) : step);
  }
  return { run, steps };
}

/** Reads the folder of a run, of a single command, or of one step. It needs no input or plugin. */
export async function readResultFolder(folder: string): Promise<ResultFolder> {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) {
    throw new InputError('there is no such folder. Give the --out of a run.', { file: folder });
  }
  if (existsSync(join(folder, RUN_FILE))) return readRun(folder);
  if (existsSync(join(folder, MANIFEST_FILE))) {
    return { steps: new Map([[basename(resolve(folder)), await readStep(folder)]]) };
  }
  const problem = `this is not a result folder, or its run did not finish: it has no ${RUN_FILE} or ${MANIFEST_FILE}`;
  throw new InputError(`${problem}. Give the --out of a finished run, or a step's folder.`, {
    file: folder,
  });
}
