import fc from 'fast-check';
import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { CLI, ROOT, start } from '../support/cli';
import { contentsOf, printed, project, statusesOf } from '../support/runs';

const { at, attempt, has, launch, pipeline, read, recordOf, run } = project();

pipeline(
  'p.yaml',
  `
inputs: { cohort: sim/cohort.bed }
steps:
  clean: { use: qc.filter, in: { genotypes: cohort }, with: { maf: 0.1 } }
  king: { use: kinship.king, in: { genotypes: clean } }
  a: { use: toy.add, with: { label: a } }
  b: { use: toy.add, in: { from: a }, with: { label: b, padding: 200000 } }
  c: { use: toy.add, in: { from: b }, with: { label: c } }`,
);

beforeAll(async () => {
  await run('simulate.cohort --samples 40 --variants 300 --out sim');
  await run('run p.yaml --out clean');
  await run('run p.yaml --set clean.maf=0.2 --set a.by=5 --out older');
});

function copyOf(from, name) {
  rmSync(at(name), { recursive: true, force: true });
  if (from) cpSync(at(from), at(name), { recursive: true });
  return name;
}

async function expectRecovery(out) {
  const record = await run(`run p.yaml --out ${out}`);
  expect(contentsOf(at(out))).toEqual(contentsOf(at('clean')));
  expect(readdirSync(at(out, '.lociflow')).sort()).toEqual(['cache', 'written.json']);
  return statusesOf(record);
}

test.each([
  ['a new folder', undefined],
  ['older results', 'older'],
])('ten SIGKILLs at random moments over %s lose nothing', async (_, before) => {
  const NODE_OPTIONS = `--import=${JSON.stringify(join(ROOT, 'test/support/kill-switch.mjs'))}`;
  const runKilled = (KILL_AT) =>
    attempt(`run p.yaml --out ${copyOf(before, 'killed')}`, { NODE_OPTIONS, KILL_AT });
  const changes = Number((await runKilled(0)).stdout);
  // Steps that run together may make a few changes more or fewer.
  const moments = fc.sample(fc.noBias(fc.integer({ min: 1, max: changes - 5 })), 10);
  for (const moment of moments) {
    const { code, stderr } = await runKilled(moment);
    expect(code).toBeNull();
    const statuses = await expectRecovery('killed');
    for (const [, step] of stderr.matchAll(/^(\w+): ran/gm)) expect(statuses[step]).toBe('cached');
  }
});

test('a full disk is reported, and the next run resumes', async () => {
  const words = [
    '-c',
    'ulimit -f 100; exec "$@"',
    'sh',
    process.execPath,
    CLI,
    'run',
    'p.yaml',
    '--out',
    'full',
  ];
  const { code, stderr } = await start('sh', words, { cwd: at() }).done;
  expect([code, has('full/b'), stderr]).toEqual([
    3,
    false,
    expect.stringContaining('the disk is full'),
  ]);
  expect(await expectRecovery('full')).toMatchObject({ a: 'cached', b: 'ran' });
});

describe('damage is mended', () => {
  const entry = (file) => `.lociflow/cache/steps/${recordOf('clean').steps.king.key}/${file}`;

  test.each([
    ['a cached table', () => entry('pairs.tsv'), 'ran'],
    ['a cached manifest', () => entry('result.json'), 'ran'],
    ['the remembered checksums', () => '.lociflow/cache/checksums.json', 'cached'],
    ['the list of written files', () => '.lociflow/written.json', 'cached'],
    ['run.json', () => 'run.json', 'cached'],
    ['a published table', () => 'king/pairs.tsv', 'cached'],
    ['a published manifest', () => 'king/result.json', 'cached'],
    ['the paths of a recipe', () => 'clean/sources.json', 'cached'],
  ])('%s', async (_, file, king) => {
    truncateSync(at(copyOf('clean', 'damaged'), file()), 20);
    expect(await expectRecovery('damaged')).toMatchObject({ king, clean: 'cached' });
  });
});

test('Ctrl-C stops a step that would never end, and keeps the finished ones', async () => {
  const running = launch('run p.yaml --out stopped', { TOY_HOLD: 'b' });
  await printed(running, 'holding');
  running.child.kill('SIGINT');
  expect((await running.done).code).toBe(3);
  expect([has('stopped/b'), has('stopped/run.json')]).toEqual([false, false]);
  expect(await expectRecovery('stopped')).toMatchObject({ a: 'cached', b: 'ran' });
});

test('a second run on one folder waits for the first', async () => {
  const first = launch('run p.yaml --set a.by=5 --out both', {
    TOY_HOLD: 'b',
    TOY_GATE: at('gate'),
  });
  await printed(first, 'holding');
  const second = launch('run p.yaml --out both');
  await printed(second, 'Waiting for another run').finally(() => at.write('gate', ''));
  expect([(await first.done).code, (await second.done).code]).toEqual([0, 0]);
  expect(contentsOf(at('both'))).toEqual(contentsOf(at('clean')));
});

test.each([
  ['TOY_CRASH', 3, 'the toy broke'],
  ['TOY_REFUSE', 2, 'the toy refuses'],
])(
  'a failed step spares the others, and takes its old results away (%s)',
  async (how, exit, message) => {
    const words = `run p.yaml --out ${copyOf('older', 'failed')} --junit failed.xml`;
    const { code, stderr } = await attempt(words, { [how]: 'b' });
    expect([code, stderr]).toEqual([exit, expect.stringContaining(message)]);
    expect(statusesOf(recordOf('failed'))).toEqual({
      clean: 'ran',
      king: 'ran',
      a: 'ran',
      b: 'failed',
      c: 'skipped',
    });
    expect([has('failed/b'), has('failed/c')]).toEqual([false, false]);
    expect(read('failed/report.html')).toContain(message);
    expect(read('failed.xml')).toContain('errors="1" skipped="1"');
  },
);

describe("the user's files in --out", () => {
  test('outlast a step that is replaced and one that fails', async () => {
    const mine = ['notes.txt', 'a/notes.txt', 'b/plots/one.png'].map((name) => `mixed/${name}`);
    copyOf('older', 'mixed');
    for (const name of mine) at.write(name, 'mine');
    await attempt('run p.yaml --out mixed', { TOY_CRASH: 'b' });
    await run('run p.yaml --out mixed');
    expect(mine.map(read)).toEqual(['mine', 'mine', 'mine']);
  });

  test.each(['report.html', 'run.json', 'king', 'king/pairs.tsv', 'b/padding.bin'])(
    'stop a run that needs the name %s',
    async (name) => {
      at.write(`${copyOf(undefined, 'taken')}/${name}`, 'mine');
      const { code, stderr } = await attempt('run p.yaml --out taken');
      expect([code, read(`taken/${name}`)]).toEqual([2, 'mine']);
      expect(stderr).toContain(`${name}: lociflow did not write this file`);
    },
  );

  test('include an earlier result that is now an input', async () => {
    await run('qc.filter --genotypes sim --maf 0.1 --out own');
    const before = contentsOf(at('own'));
    const { code, stderr } = await attempt('qc.filter --genotypes own --maf 0.3 --out own');
    expect([code, stderr]).toEqual([2, expect.stringContaining('would replace this input')]);
    expect(contentsOf(at('own'))).toEqual(before);
  });
});

test('an edit of a large file, which the cache shares by a link, is noticed', async () => {
  const words = `toy.add --plugin toy.mjs --padding ${2 ** 26} --out large`;
  await run(words);
  expect(statusesOf(await run(words))).toEqual({ 'toy.add': 'cached' });
  writeFileSync(at('large/padding.bin'), 'edited', { flag: 'r+' });
  await run(words);
  expect(readFileSync(at('large/padding.bin')).toString('hex', 0, 2)).toBe('0000');
});

test('runs on two folders can fill one cache at once', async () => {
  const folders = ['left', 'right'];
  await Promise.all(folders.map((out) => run(`run p.yaml --cache common --out ${out}`)));
  for (const out of folders) expect(contentsOf(at(out))).toEqual(contentsOf(at('clean')));
});
