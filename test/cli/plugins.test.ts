import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project, statusesOf, sumsOf, TOY_PLUGIN } from '../support/runs';

const { at, attempt, read, run } = project();

const using = (name, plugin) =>
  at.write(name, `version: 1\nplugins: ["${plugin}"]\nsteps: { a: { use: toy.add } }\n`);
const offset = (value) => `export const OFFSET = ${value};\n`;
const importing = (line) => TOY_PLUGIN.replace("import { OFFSET } from './helper.mjs';", line);

function install(name, exports) {
  at.write(`node_modules/${name}/package.json`, JSON.stringify({ name, type: 'module', exports }));
}

test("a plugin's operator is a command, with help, threads, a cache and a report", async () => {
  await run('simulate.cohort --samples 40 --variants 300 --missing 0.1 --out sim');
  const words = 'toy.missing --plugin ./toy.mjs --genotypes sim --threads 3 --out toy';
  const { metrics } = (await run(words)).steps['toy.missing'];
  const { steps } = await run('qc.variants --genotypes sim --out ours');
  expect(metrics).toEqual({
    rate: expect.closeTo(steps['qc.variants'].metrics.missing_rate, 10),
    threads: 3,
  });
  expect(statusesOf(await run(words))).toEqual({ 'toy.missing': 'cached' });
  expect(read('toy/report.html')).toContain('A toy figure');
  expect(read('toy/report.html')).toContain('Missing calls were tallied.');
  for (const words of ['toy.missing --help', 'list', 'list --json', 'schema']) {
    expect((await attempt(`${words} --plugin toy.mjs`)).stdout).toContain('Counts missing calls');
  }
});

test("a plugin's value type passes through result folders, and noCarry is off unless asked for", async () => {
  await run('toy.add --plugin toy.mjs --by 5 --out five');
  const words = 'toy.add --plugin toy.mjs --from five,five --out sum';
  expect(sumsOf(await run(words))).toEqual({ 'toy.add': 11 });
  expect(sumsOf(await run(`${words} --no-carry`))).toEqual({ 'toy.add': 1 });
});

test('run takes --plugin too', async () => {
  at.write('bare.yaml', 'version: 1\nsteps: { a: { use: toy.add } }\n');
  expect(sumsOf(await run('run bare.yaml --plugin toy.mjs --out bare'))).toEqual({ a: 1 });
});

test.each([
  ['the plugin', 'own', '', (value) => at.write('own/toy.mjs', importing(offset(value)))],
  [
    'an imported file',
    'near',
    "import { OFFSET } from './lib/x.mjs';",
    (value) => at.write('near/lib/x.mjs', offset(value)),
  ],
  [
    'a file whose name is computed',
    'computed',
    "const which = 'x'; const { OFFSET } = await import(`./lib/${which}.mjs`);",
    (value) => at.write('computed/lib/x.mjs', offset(value)),
  ],
  [
    'a data file',
    'data',
    "import fs from 'fs'; const OFFSET = Number(fs.readFileSync(new URL('x.txt', import.meta.url)));",
    (value) => at.write('data/x.txt', `${value}`),
  ],
  [
    "a package's subpath",
    'subpath',
    "import { OFFSET } from '@lab/sums/parts/x';",
    (value) => {
      install('@lab/sums', { './parts/*': { import: './lib/*.js' } });
      at.write('node_modules/@lab/sums/lib/x.js', offset(value));
    },
  ],
])('a change to %s reruns the step', async (_, folder, line, setOffset) => {
  at.write(`${folder}/toy.mjs`, importing(line));
  using(`${folder}/p.yaml`, './toy.mjs');
  for (const value of [1, 2]) {
    setOffset(value);
    expect(sumsOf(await run(`run ${folder}/p.yaml --out ${folder}/out`))).toEqual({ a: 1 + value });
  }
});

test('an npm package is a plugin, cached by its content and not by its place', async () => {
  install('lociflow-toy', { '.': { import: './toy.mjs' } });
  for (const file of ['toy.mjs', 'helper.mjs'])
    cpSync(at(file), at('node_modules/lociflow-toy', file));
  using('package.yaml', 'lociflow-toy');
  using('path.yaml', './toy.mjs');
  expect(statusesOf(await run('run package.yaml --out package'))).toEqual({ a: 'ran' });
  expect(statusesOf(await run('run path.yaml --out package'))).toEqual({ a: 'cached' });
  at.write('node_modules/lociflow-toy/helper.mjs', offset(5));
  expect(sumsOf(await run('run package.yaml --out package'))).toEqual({ a: 6 });
});

test.each([
  ['absent', undefined, /line 2: .* was not found/],
  ['broken', 'export default {', /line 2: .* does not load: SyntaxError/],
  ['empty', 'export const x = 1;', /line 2: .* adds nothing/],
  ['clashing', TOY_PLUGIN.replace('toy.missing', 'toy.add'), /two plugins define "toy.add"/],
])('a plugin that is %s is refused', async (name, source, message) => {
  if (source) at.write(`${name}.mjs`, source);
  using('bad.yaml', `./${name}.mjs`);
  const { code, stderr } = await attempt('validate bad.yaml');
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test.each([
  ['returns too little', 'return { outputs: {} };', 'must return { outputs, metrics, methods }'],
  [
    'gives a list as a metric',
    "return { outputs: {}, metrics: { sum: [1] }, methods: '' };",
    'The metric sum',
  ],
  ['never returns', 'await new Promise(() => {});', 'will never happen'],
])('an operator that %s fails with 3', async (_, statement, message) => {
  at.write('faulty.mjs', TOY_PLUGIN.replace('await obeyTest(label, step);', statement));
  const { code, stderr } = await attempt('toy.add --plugin faulty.mjs --out faulty');
  expect([code, stderr]).toEqual([3, expect.stringContaining(message)]);
});
