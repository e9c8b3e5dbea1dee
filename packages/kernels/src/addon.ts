import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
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

const ADDON_FILE = join('dist', 'native', `${process.platform}-${process.arch}`, 'kernels.node');

function findAddon(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, ADDON_FILE))) {
    if (folder === dirname(folder)) throw new Error(`${ADDON_FILE} has not been built`);
    folder = dirname(folder);
  }
  return join(folder, ADDON_FILE);
}

let loaded: Addon | Error | undefined;

/** The addon, or the reason why it cannot be had. `LOCIFLOW_ADDON` names another build. */
export function loadAddon(): Addon | Error {
  try {
    loaded ??= createRequire(import.meta.url)(process.env.LOCIFLOW_ADDON ?? findAddon()) as Addon;
  } catch (error) {
    loaded = error as Error;
  }
  return loaded;
}
