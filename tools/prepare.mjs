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

const changed = (file) => statSync(join(ROOT, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const isInstalled = changed('node_modules/.package-lock.json') >= changed('package-lock.json');
if (!isInstalled || !existsSync(join(ROOT, 'node_modules/tsx'))) {
  npm('ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}

const stamp = join(ROOT, 'dist', 'built-from');
if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== buildHash())
  npm('run', '--silent', 'build');
