import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export type NativePath = 'avx512' | 'avx2' | 'portable';
export type KernelArgument =
  number | Uint8Array | Int32Array | Uint32Array | Float32Array | Float64Array;

export interface Addon {
  /** The paths that this processor can run, fastest first. */
  paths(): NativePath[];
  run(
    path: NativePath,
    kernel: string,
    threads: number,
    cancelFlag: Int32Array,
    ...values: KernelArgument[]
  ): Promise<void>;
}

const PLATFORM_FILE = join(`${process.platform}-${process.arch}`, 'kernels.node');

/** The built package's folder of addons and C sources, above this module. */
function nativeFolder(): string {
  for (let folder = dirname(fileURLToPath(import.meta.url)); ; folder = dirname(folder)) {
    if (existsSync(join(folder, 'dist', 'native'))) return join(folder, 'dist', 'native');
    if (folder === dirname(folder)) throw new Error('dist/native has not been built');
  }
}

/** In the package, or else in the user's cache, for an installation that is read-only. */
function* addonFiles(): Generator<string> {
  yield join(nativeFolder(), PLATFORM_FILE);
  const version = readFileSync(join(nativeFolder(), 'source', 'built-from'), 'utf8');
  yield join(
    process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
    'lociflow',
    version,
    PLATFORM_FILE,
  );
}

let loaded: Addon | Error | undefined;

function load(): Addon | Error {
  let problem = new Error(`there is no addon for ${process.platform}-${process.arch}`);
  try {
    for (const file of process.env.LOCIFLOW_ADDON ? [process.env.LOCIFLOW_ADDON] : addonFiles()) {
      try {
        if (existsSync(file)) return createRequire(import.meta.url)(file) as Addon;
      } catch (error) {
        problem = error as Error;
      }
    }
  } catch (error) {
    problem = error as Error;
  }
  return problem;
}

/** The addon, or the reason why it cannot be had. `LOCIFLOW_ADDON` names another build. */
export const loadAddon = (): Addon | Error => (loaded ??= load());

/** Compiles the addon on first use if none loads, since installs may skip their scripts. */
export async function prepareAddon(): Promise<void> {
  if (!(loadAddon() instanceof Error) || process.env.LOCIFLOW_ADDON) return;
  const { compileAddon } = await import('./compile');
  try {
    const sources = join(nativeFolder(), 'source');
    const [inPackage, inCache] = addonFiles();
    await compileAddon({ sources, headers: sources, output: inPackage }).catch(
      (error: NodeJS.ErrnoException) => {
        if (error.syscall?.startsWith('mkd'))
          return compileAddon({ sources, headers: sources, output: inCache });
        throw error;
      },
    );
    loaded = load();
  } catch (error) {
    loaded = new Error(`they could not be compiled: ${(error as Error).message}`);
  }
}
