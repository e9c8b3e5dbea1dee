import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

function filesBelow(path) {
  return readdirSync(join(ROOT, path), { withFileTypes: true }).flatMap((entry) => {
    if (entry.name === 'node_modules' || entry.name.endsWith('.test.ts')) return [];
    return entry.isDirectory() ? filesBelow(`${path}/${entry.name}`) : [`${path}/${entry.name}`];
  });
}

/** A hash of some folders' and files' content. Plain JavaScript, because it runs before any install. */
export function sourceHash(folders, files = []) {
  const hash = createHash('sha256');
  for (const file of [...folders.flatMap(filesBelow), ...files].sort()) {
    hash.update(`${file}\n`).update(readFileSync(join(ROOT, file)));
  }
  return hash.digest('hex');
}

export const buildHash = () => sourceHash(['packages', 'apps'], ['package.json', 'tools/build.ts']);
