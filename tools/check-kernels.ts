// Compiles the C with warnings as errors, for ARM too, and tests it under ASan and UBSan.
// The AVX-512 path runs on SIMDe here, so that it is tested on any AVX2 processor.
import { compileAddon } from '@lociflow/kernels/compile';
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from './source-hash.mjs';

const folder = await mkdtemp(join(tmpdir(), 'lociflow-kernels-'));
const inputs = {
  sources: join(ROOT, 'packages/kernels/native'),
  headers: join(ROOT, 'node_modules/node-api-headers/include'),
};
const sanitised = join(folder, 'sanitised.node');
try {
  await Promise.all([
    compileAddon({ ...inputs, output: join(folder, 'strict.node'), flags: ['-Werror'] }),
    compileAddon({
      ...inputs,
      output: join(folder, 'arm.node'),
      flags: ['-Werror'],
      compiler: 'aarch64-linux-gnu-gcc',
      architecture: 'arm64',
    }),
    compileAddon({
      ...inputs,
      output: sanitised,
      flags: ['-O1', '-g', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'],
      emulateAvx512: true,
    }),
  ]);
  const runtime = execFileSync('cc', ['-print-file-name=libasan.so'], { encoding: 'utf8' }).trim();
  const vitest = [
    join(ROOT, 'node_modules/vitest/vitest.mjs'),
    'run',
    '--reporter=dot',
    'packages/kernels',
    'packages/io-vcf',
    'packages/io-plink',
  ];
  const { status } = spawnSync(process.execPath, vitest, {
    cwd: ROOT,
    stdio: 'inherit',
    // Node itself leaves memory for the exit to free.
    env: {
      ...process.env,
      LOCIFLOW_ADDON: sanitised,
      LOCIFLOW_TEST_PATHS: 'avx512,avx2,portable',
      LD_PRELOAD: runtime,
      ASAN_OPTIONS: 'detect_leaks=0',
    },
  });
  process.exitCode = status ?? 1;
} finally {
  await rm(folder, { recursive: true, force: true });
}
