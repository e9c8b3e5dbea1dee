import { InputError, type Citation, type Dropped, type Figure } from '@lociflow/core';
import type { Metrics, Shape } from '@lociflow/core';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { hashOf, type Checksum } from './checksums';
import { readJson, staysInside } from './files';

export const RESULT_VERSION = 1;
export const MANIFEST_FILE = 'result.json';
export const SUMMARY_FILE = 'summary.json';
/** Where the genotypes of a stored recipe are. It is not cached, as paths differ between runs. */
export const SOURCES_FILE = 'sources.json';

export interface StoredOutput {
  readonly type: string;
  readonly version: number;
  readonly shape: Partial<Shape>;
  readonly kind?: string;
  readonly data: unknown;
}

/** How to read some genotypes again. Their fingerprint covers this and the files' content. */
export interface SourceRecipe {
  readonly format: string;
  readonly options: Record<string, unknown>;
  /** The path to read, where the step itself wrote the files. */
  readonly own?: string;
}

/** The contents of `result.json`: a step's result, with nothing that varies between reruns. */
export interface Manifest {
  readonly formatVersion: number;
  readonly operator: string;
  readonly parameters: Readonly<Record<string, unknown>>;
  readonly metrics: Metrics;
  readonly warnings: readonly string[];
  readonly dropped: readonly Dropped[];
  readonly methods: string;
  readonly citations: readonly Citation[];
  readonly figures: readonly Figure[];
  readonly outputs: Readonly<Record<string, StoredOutput>>;
  readonly sources: Readonly<Record<string, SourceRecipe>>;
  readonly files: Readonly<Record<string, Checksum>>;
  /** Of everything above. */
  readonly hash: string;
}

export const seal = (contents: Omit<Manifest, 'hash'>): Manifest => ({
  ...contents,
  hash: hashOf(contents),
});

export async function readManifest(folder: string): Promise<Manifest> {
  const file = join(folder, MANIFEST_FILE);
  if (!existsSync(file)) {
    const fix = existsSync(join(folder, 'run.json'))
      ? 'It holds a whole run: give the folder of one of its steps'
      : "Give a file, or the folder of an earlier step's result";
    throw new InputError(`this folder has no ${MANIFEST_FILE}. ${fix}.`, { file: folder });
  }
  const { hash, ...contents } = (await readJson<Manifest>(file)) ?? ({} as Manifest);
  if (contents.formatVersion > RESULT_VERSION) {
    throw new InputError('a later release wrote this result. Upgrade lociflow.', { file });
  }
  if (hash !== hashOf(contents) || !Object.keys(contents.files).every(staysInside)) {
    throw new InputError('the file is damaged or was edited. Run its step again.', { file });
  }
  return { ...contents, hash };
}
