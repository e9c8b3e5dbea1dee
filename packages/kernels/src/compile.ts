import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

export interface CompileOptions {
  /** The folder of C sources. */
  readonly sources: string;
  /** The folder that holds `node_api.h`. */
  readonly headers: string;
  readonly output: string;
  readonly compiler?: string;
  readonly architecture?: string;
  readonly flags?: readonly string[];
  /** Builds the AVX-512 path on SIMDe, so that an AVX2 processor can test it. */
  readonly emulateAvx512?: boolean;
}

const COMMON = [
  ...['-std=gnu11', '-O3', '-fPIC', '-pthread', '-Wall', '-Wextra', '-fvisibility=hidden'],
  ...['-fno-strict-aliasing', '-ffp-contract=fast', '-fno-math-errno'],
];
const AVX2 = ['-mavx2', '-mfma', '-mbmi', '-mbmi2', '-mpopcnt'];
const AVX512 = [...AVX2, '-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl'];

/** Builds the addon with the system's C compiler. The output appears whole or not at all. */
export async function compileAddon(options: CompileOptions): Promise<void> {
  const { compiler = process.env.CC ?? 'cc', architecture = process.arch } = options;
  const flags = [...COMMON, ...(options.flags ?? [])];
  const paths: Record<string, string[]> = { portable: [] };
  if (architecture === 'x64') {
    flags.push('-DWITH_X86_PATHS');
    if (options.emulateAvx512) flags.push('-DEMULATE_AVX512', '-Wno-psabi');
    paths.avx2 = ['-DPATH_AVX2', ...AVX2];
    paths.avx512 = ['-DPATH_AVX512', ...(options.emulateAvx512 ? AVX2 : AVX512)];
  }
  const compile = (more: string[]): Promise<unknown> =>
    promisify(execFile)(compiler, [...flags, ...more]);

  await mkdir(dirname(options.output), { recursive: true });
  const folder = await mkdtemp(`${options.output}.`);
  try {
    const objects = await Promise.all(
      Object.entries(paths).map(async ([path, own]) => {
        const object = join(folder, `${path}.o`);
        const source = join(options.sources, 'path.c');
        await compile([...own, `-DKERNEL_TABLE=kernels_${path}`, '-c', source, '-o', object]);
        return object;
      }),
    );
    // Pool threads outlive a worker that loaded the addon, so it must never be unloaded.
    const linking =
      process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : ['-Wl,-z,nodelete'];
    const shared = ['pool.c', 'binding.c'].map((name) => join(options.sources, name));
    const built = join(folder, 'kernels.node');
    await compile([
      '-shared',
      '-I',
      options.headers,
      ...linking,
      ...shared,
      ...objects,
      '-lm',
      '-o',
      built,
    ]);
    await rename(built, options.output);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
