// Bundles the command line, the library and the report's script into dist/, and builds the addon.
import { compileAddon } from '@lociflow/kernels/compile';
import { build, type Plugin } from 'esbuild';
import { existsSync } from 'node:fs';
import { chmod, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buildHash, ROOT, sourceHash } from './source-hash.mjs';

const DIST = join(ROOT, 'dist');

/** Zod's other languages are half of its code, and would be parsed at every start. */
const englishOnly: Plugin = {
  name: 'english-only',
  setup(bundler) {
    const filter = /zod[\\/]v4[\\/]locales[\\/]index\.js$/;
    bundler.onLoad({ filter }, () => ({ contents: "export { default as en } from './en.js';" }));
  },
};

async function bundleNode(): Promise<void> {
  const { version } = JSON.parse(await readFile(join(ROOT, 'package.json'), 'utf8')) as {
    version: string;
  };
  const code = sourceHash(['packages', 'apps'], ['package.json']);
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['apps/runner/src/cli.ts', 'apps/runner/src/index.ts'],
    ...{
      outdir: DIST,
      bundle: true,
      splitting: true,
      format: 'esm',
      platform: 'node',
      target: 'node20',
    },
    // Libraries' ES builds can be shaken, and start-up time is part of every run.
    mainFields: ['module', 'main'],
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
    ...{ minifyWhitespace: true, minifySyntax: true, charset: 'ascii', metafile: true },
    plugins: [englishOnly],
    define: { LOCIFLOW_BUILD: JSON.stringify({ version, code }) },
    banner: {
      js: "import{createRequire as requireFrom}from'node:module';const require=requireFrom(import.meta.url);",
    },
  });
  const current = new Set([...Object.keys(metafile.outputs), 'dist/report.js']);
  for (const file of await readdir(DIST)) {
    if (!file.endsWith('.js') || current.has(`dist/${file}`)) continue;
    // A run that is still going may yet load a chunk of the build that it started on.
    if (Date.now() - (await stat(join(DIST, file))).mtimeMs > 3_600_000) await rm(join(DIST, file));
  }
  await chmod(join(DIST, 'cli.js'), 0o755);
}

async function bundleReport(): Promise<void> {
  await build({
    entryPoints: [join(ROOT, 'packages/report/browser/main.ts')],
    ...{
      outfile: join(DIST, 'report.js'),
      bundle: true,
      minify: true,
      format: 'iife',
      target: 'es2020',
    },
  });
}

async function buildAddon(): Promise<void> {
  const folder = join(DIST, 'native', `${process.platform}-${process.arch}`);
  const stamp = join(folder, 'built-from');
  const output = join(folder, 'kernels.node');
  const hash = sourceHash(['packages/kernels/native'], ['packages/kernels/src/compile.ts']);
  if (existsSync(output) && (await readFile(stamp, 'utf8').catch(() => '')) === hash) return;
  try {
    const headers = join(ROOT, 'node_modules/node-api-headers/include');
    await compileAddon({ sources: join(ROOT, 'packages/kernels/native'), headers, output });
    await writeFile(stamp, hash);
  } catch (error) {
    await rm(output, { force: true });
    console.warn(
      `The native kernels were not built, so runs will be slow: ${(error as Error).message}`,
    );
  }
}

await Promise.all([bundleNode(), bundleReport(), buildAddon()]);
await writeFile(join(DIST, 'built-from'), buildHash());
