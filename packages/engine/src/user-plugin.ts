import { InputError, quote, type Plugin } from '@lociflow/core';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { PluginEntry } from './catalogue';
import type { Mention } from './planning/pipeline';

const isFile = (path: string): boolean =>
  statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

function conditionalTarget(target: unknown): string | undefined {
  if (typeof target !== 'object' || target === null)
    return typeof target === 'string' ? target : undefined;
  const entries = Object.entries(target).filter(([key]) =>
    ['.', 'node', 'import', 'default'].includes(key),
  );
  return entries.map(([, inner]) => conditionalTarget(inner)).find(Boolean);
}

/** Node cannot yet resolve an import from another folder, and `require` misses import-only exports. */
function resolveModule(specifier: string, folder: string): string | undefined {
  if (specifier.startsWith('.') || isAbsolute(specifier)) {
    if (isFile(resolve(folder, specifier))) return realpathSync(resolve(folder, specifier));
  }
  const require = createRequire(join(resolve(folder), 'index.js'));
  for (const modules of require.resolve.paths(specifier) ?? []) {
    const manifest = join(modules, specifier, 'package.json');
    if (!existsSync(manifest)) continue;
    const target = conditionalTarget(
      (JSON.parse(readFileSync(manifest, 'utf8')) as { exports?: unknown }).exports,
    );
    if (target) return realpathSync(join(dirname(manifest), target));
    break;
  }
  try {
    return require.resolve(specifier);
  } catch {
    return undefined;
  }
}

const SPECIFIERS =
  /\b(?:from|import|require)\s*\(?\s*['"`]([^'"`\n]+)['"`]|new URL\(\s*['"](\.[^'"\n]+)['"]/g;

/** Hashes a module and all that it names in a literal import, or in a `new URL('./file', …)`. */
function hashModules(entry: string): string {
  const hash = createHash('sha256');
  const files = new Set([entry]);
  for (const file of files) {
    const bytes = readFileSync(file);
    hash.update(`${bytes.length}\n`).update(bytes);
    if (!/\.[cm]?[jt]s$/.test(file)) continue;
    for (const [, imported, located] of bytes.toString().matchAll(SPECIFIERS)) {
      const specifier = imported ?? located;
      const found =
        !isBuiltin(specifier) &&
        specifier !== 'lociflow' &&
        resolveModule(specifier, dirname(file));
      if (found) files.add(found);
    }
  }
  return hash.digest('hex');
}

const REQUIRED = [
  'name',
  'summary',
  'inputs',
  'parameters',
  'outputs',
  'files',
  'metrics',
  'reference',
  'run',
];

function checkPlugin(exported: unknown, { text, place }: Mention): Plugin {
  const { operators = [], formats = [], writers = [] } = (exported ?? {}) as Plugin;
  if (
    ![operators, formats, writers].every(Array.isArray) ||
    operators.length + formats.length + writers.length === 0
  ) {
    throw new InputError(
      `the plugin ${quote(text)} adds nothing. End it with: export default { operators: [...] }.`,
      place,
    );
  }
  const lacking = REQUIRED.find((key) => operators.some((operator) => !(key in Object(operator))));
  if (lacking)
    throw new InputError(
      `an operator of ${quote(text)} has no ${lacking}. Make it with defineOperator.`,
      place,
    );
  return { operators, formats, writers };
}

/** Loads a user's plugin: a file relative to `base`, or an npm package installed there. */
export async function userPlugin(mention: Mention, base: string): Promise<PluginEntry> {
  const { text, place } = mention;
  const file =
    resolveModule(text, base) ??
    resolveModule(`./${text}`, base) ??
    (text.startsWith('.') ? undefined : resolveModule(text, '.'));
  if (!file)
    throw new InputError(
      `the plugin ${quote(text)} was not found. Check its path, or install it with npm.`,
      place,
    );
  const code = hashModules(file);
  const loaded = (await import(pathToFileURL(file).href).catch((error: unknown) => {
    throw new InputError(`the plugin ${quote(text)} does not load: ${String(error)}`, place);
  })) as { default?: unknown };
  const plugin = checkPlugin(loaded.default, mention);
  return { file, code, hasFormats: true, load: () => Promise.resolve(plugin) };
}
