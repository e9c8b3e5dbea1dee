// `npm start -- ARGS` is `lociflow ARGS`. With no arguments it runs the example.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from './source-hash.mjs';

function lociflow(words, cwd) {
  const command = [join(ROOT, 'dist', 'cli.js'), ...words];
  const { status } = spawnSync(process.execPath, command, { cwd, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 3);
}

const words = process.argv.slice(2);
if (words.length > 0) {
  lociflow(words, process.env.INIT_CWD);
} else {
  const out = join(ROOT, 'results', 'gwas');
  lociflow(['simulate.cohort', '--out', join('results', 'cohort'), '--quiet'], ROOT);
  lociflow(['run', join('examples', 'gwas.yaml'), '--out', out], ROOT);
  console.log(`Open ${join(out, 'report.html')} in a browser.`);
}
