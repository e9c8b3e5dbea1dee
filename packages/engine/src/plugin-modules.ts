import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, isAbsolute, join, resolve } from 'node:path';

const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

const CONDITIONS = ['node', 'import', 'default'];

/** What a package's `exports` gives an import of a subpath, such as `.` or `./tools`. */
function exportTarget(exported: unknown, subpath: string): string | undefined {
  if (typeof exported === 'string') return subpath === '.' ? exported : undefined;
  for (const [key, inner] of Object.entries(exported ?? {})) {
    const [before, after] = key.split('*');
    const matchesPattern =
      after !== undefined && subpath.startsWith(before) && subpath.endsWith(after);
    if (key === subpath) return exportTarget(inner, '.');
    const target = matchesPattern
      ? exportTarget(inner, '.')?.replace(
          '*',
          subpath.slice(before.length, -after.length || undefined),
        )
      : CONDITIONS.includes(key) && exportTarget(inner, subpath);
    if (target) return target;
  }
  return undefined;
}

function resolveExport(specifier: string, searched: readonly string[]): string | undefined {
  const [, name = '', rest] = /^((?:@[^/]+\/)?[^/]+)(.*)$/.exec(specifier) ?? [];
  const manifest = searched.map((modules) => join(modules, name, 'package.json')).find(isFile);
  if (!manifest) return undefined;
  const { exports } = JSON.parse(readFileSync(manifest, 'utf8')) as { exports?: unknown };
  const target = exportTarget(exports, `.${rest}`);
  return target && join(dirname(manifest), target);
}

/** Node cannot yet resolve an import from another folder, and `require` misses import-only exports. */
export function resolveModule(specifier: string, folder: string): string | undefined {
  const require = createRequire(join(resolve(folder), 'index.js'));
  const direct =
    specifier.startsWith('.') || isAbsolute(specifier)
      ? resolve(folder, specifier)
      : resolveExport(specifier, require.resolve.paths(specifier) ?? []);
  if (direct && isFile(direct)) return realpathSync(direct);
  return resolveRequired(specifier, folder);
}

function resolveRequired(specifier: string, folder: string): string | undefined {
  try {
    return createRequire(join(resolve(folder), 'index.js')).resolve(specifier);
  } catch {
    return undefined;
  }
}

const SCRIPT = /\.[cm]?[jt]s$/;
const IMPORTED = /\b(from|import|require)\s*\(?\s*['"`]([^'"`\n]+)['"`]/g;
const LOCATED = /\bnew URL\(\s*['"`]([^'"`\n]+)['"`]/g;
/** An import whose argument is not one plain string. */
const COMPUTED =
  /\b(?:import|require)\((?!\s*['"`][^'"`$]*['"`]\s*[,)])\s*(?:['"`](\.[^'"`$]*\/))?/g;

const scriptsIn = (folder: string): string[] =>
  (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => SCRIPT.test(name))
    .sort()
    .map((name) => join(folder, name));

/** The files that a module's text names. A computed import may mean any script in its folder. */
function filesNamedIn(source: string, folder: string): string[] {
  const imported = [...source.matchAll(IMPORTED)]
    .filter(([, , specifier]) => !isBuiltin(specifier) && specifier !== 'lociflow')
    .map(([, keyword, specifier]) =>
      (keyword === 'require' ? resolveRequired : resolveModule)(specifier, folder),
    );
  const located = [...source.matchAll(LOCATED)].map(([, path]) => resolve(folder, path));
  const computed = [...source.matchAll(COMPUTED)].flatMap(([, prefix = '.']) =>
    scriptsIn(resolve(folder, prefix)),
  );
  return [...imported, ...located, ...computed].flatMap((file) => file ?? []).filter(isFile);
}

/** Hashes a module with all that it imports, or names in a `new URL('file', …)`. No path enters. */
export function hashModules(entry: string): string {
  const hash = createHash('sha256');
  const files = new Set([entry]);
  for (const file of files) {
    const bytes = readFileSync(file);
    hash.update(`${bytes.length}\n`).update(bytes);
    if (!SCRIPT.test(file)) continue;
    for (const named of filesNamedIn(bytes.toString(), dirname(file))) files.add(named);
  }
  return hash.digest('hex');
}
