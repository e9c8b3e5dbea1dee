// Installs and builds, if either is out of date. Its output goes to standard error.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { buildHash, ROOT } from './source-hash.mjs';

function npm(...words) {
  const shell = process.platform === 'win32';
  const { status } = spawnSync('npm', words, { cwd: ROOT, stdio: ['ignore', 2, 2], shell });
  if (status !== 0) process.exit(3);
}

// With --package, npm is installing or packing, and has seen to the dependencies unless there are none.
const isPackaging = process.argv.includes('--package');
const changed = (file) => statSync(join(ROOT, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const isStale = changed('node_modules/.package-lock.json') < changed('package-lock.json');
if (!existsSync(join(ROOT, 'node_modules/tsx')) || (isStale && !isPackaging)) {
  npm(
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--global=false',
    '--dry-run=false',
    '--no-audit',
    '--no-fund',
  );
}

const stamp = join(ROOT, 'dist', 'built-from');
const isBuilt = existsSync(stamp) && readFileSync(stamp, 'utf8') === buildHash();
if (isPackaging || !isBuilt)
  npm('run', '--silent', '--global=false', isPackaging ? 'build:package' : 'build');
