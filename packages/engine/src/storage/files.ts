import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { copyFile, link, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';

/** The parsed file, or `undefined` if it is absent or is not JSON. */
export async function readJson<Value>(path: string): Promise<Value | undefined> {
  try {
    return JSON.parse(await readFile(path, 'utf8')) as Value;
  } catch {
    return undefined;
  }
}

export const toJson = (value: unknown): string => `${JSON.stringify(value, undefined, 2)}\n`;

/** Writes a file whole or not at all, by way of a folder on the same file system. */
export async function writeWhole(path: string, text: string, staging: string): Promise<void> {
  const temporary = join(staging, `.${randomUUID()}.tmp`);
  try {
    await writeFile(temporary, text);
    await rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
}

const LINKED_BYTES = 2 ** 26;

/** A copy keeps the original safe from edits, but a large file is not worth the time and space. */
export async function duplicate(from: string, to: string, bytes: number): Promise<void> {
  const copy = (): Promise<void> => copyFile(from, to, constants.COPYFILE_FICLONE);
  await (bytes < LINKED_BYTES ? copy() : link(from, to).catch(copy));
}

/** Every file below a folder, as sorted relative paths with forward slashes. */
export async function listFiles(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => !entry.isDirectory())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)).split(sep).join('/'))
    .sort();
}

/** Whether a stored or user-given name stays inside the folder that it is relative to. */
export const staysInside = (name: string): boolean =>
  !/[\\\0]/.test(name) && name.split('/').every((part) => !['', '.', '..'].includes(part));
