import type { Sides } from '@lociflow/core';
import { awaitBoth } from '@lociflow/core/compare';
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import type { FinishedStep } from './result-folder';

async function sha256Of(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

export async function haveSameBytes(paths: Sides<string>): Promise<boolean> {
  const [a, b] = await awaitBoth(paths, sha256Of);
  return a === b;
}

/** Whether a file is still as its step wrote it. */
export const isAsWritten = async (step: FinishedStep, file: string): Promise<boolean> =>
  (await sha256Of(join(step.folder, file))) === step.manifest.files[file]?.sha256;
