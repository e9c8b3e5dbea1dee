import { cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, scratch, start } from '../support/cli';
import { codeBlocks } from '../support/markdown';
import { readJson } from '../support/tables';

const at = scratch();

async function run(folder, program, words, env = {}) {
  const result = await start(program, words, {
    cwd: folder,
    env: { XDG_CACHE_HOME: at('cache'), ...env },
  }).done;
  if (result.code !== 0)
    throw new Error(`${program} ${words.join(' ')}:\n${result.stdout}${result.stderr}`);
  return result;
}

async function install(name, ...words) {
  at.write(`${name}/package.json`, '{ "private": true }');
  await run(at(name), 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...words]);
}

/** The main job on a small cohort, by the installed command. */
async function mainJob(name, env) {
  const lociflow = (...words) => run(at(name), at(name, 'node_modules/.bin/lociflow'), words, env);
  await lociflow('simulate.cohort', '--samples', 100, '--variants', 4000, '--out', 'cohort');
  const inputs = ['--input', 'cohort=cohort/cohort.bed', '--input', 'traits=cohort/traits.tsv'];
  const { stderr } = await lociflow(
    'run',
    'gwas',
    ...inputs,
    '--set',
    'trait=height',
    '--no-cache',
    '--out',
    'results',
  );
  const record = readJson(at(name, 'results/run.json'));
  expect(new Set(Object.values(record.steps).map(({ status }) => status))).toEqual(
    new Set(['ran']),
  );
  return { kernels: record.kernels, stderr };
}

const NATIVE = /^(avx512|avx2|portable)$/;

// A repository of the working tree's files, so that neither install sees this checkout's build.
beforeAll(async () => {
  const { stdout } = await run(ROOT, 'git', [
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
  ]);
  for (const file of stdout.split('\0').filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), at('source', file));
  const git = (...words) =>
    run(at('source'), 'git', [
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.org',
      ...words,
    ]);
  await git('init', '-q');
  await git('add', '-A');
  await git('commit', '-qm', 'Source');
});

describe('the tarball, with install scripts off', () => {
  const addon = at(
    'tarball/node_modules/lociflow/dist/native',
    `${process.platform}-${process.arch}`,
    'kernels.node',
  );

  beforeAll(async () => {
    await run(at('source'), 'npm', ['pack', '--pack-destination', at()]);
    await install(
      'tarball',
      '--ignore-scripts',
      at(readdirSync(at()).find((name) => name.endsWith('.tgz'))),
    );
  });

  test('runs the main job on its prebuilt kernels', async () => {
    expect((await mainJob('tarball', { CC: 'no-such-compiler' })).kernels).toMatch(NATIVE);
  });

  test('type-checks the tutorial, runs it, and rejects a wrong port', async () => {
    const [source] = codeBlocks('docs/typescript.md', 'ts');
    const tsc = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--strict', '--module', 'nodenext'];
    await run(at('tarball'), process.execPath, [...tsc, at.write('tarball/relatives.mts', source)]);
    expect((await run(at('tarball'), process.execPath, ['relatives.mjs'])).stdout).toMatch(
      /\d+ parent-offspring pairs/,
    );
    const wrong = at.write(
      'tarball/wrong.mts',
      source.replace('{ genotypes, pcs }', '{ genotypes, pcs: kinship }'),
    );
    await expect(run(at('tarball'), process.execPath, [...tsc, '--noEmit', wrong])).rejects.toThrow(
      /'Kinship'.*'Components'/,
    );
  });

  test('with no addon and no compiler, still runs, and warns', async () => {
    rmSync(addon);
    const { kernels, stderr } = await mainJob('tarball', { CC: 'no-such-compiler' });
    expect(kernels).toBe('typescript');
    expect(stderr).toMatch(/warning: The native kernels are not in use/);
  });

  test('with no addon but a compiler, builds one on first use', async () => {
    rmSync(addon, { force: true });
    expect((await mainJob('tarball')).kernels).toMatch(NATIVE);
  });
});

test('an install from a git URL runs the main job on native kernels, and has types', async () => {
  await install('git', `git+file://${at('source')}`);
  expect((await mainJob('git', { CC: 'no-such-compiler' })).kernels).toMatch(NATIVE);
  const installed = at('git/node_modules/lociflow');
  expect(existsSync(join(installed, readJson(join(installed, 'package.json')).types))).toBe(true);
});
