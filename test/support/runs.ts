import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, ROOT, scratch, start, succeed } from './cli';
import { readJson } from './tables';

export const TOY_PLUGIN = readFileSync(join(ROOT, 'test/support/toy-plugin.mjs'), 'utf8');

/** Every file of a folder of results with its hash, apart from those that hold timings. */
export function contentsOf(folder) {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => !/^(\.lociflow|run\.json|report\.html)/.test(name))
    .filter((name) => statSync(join(folder, name)).isFile());
  const hashOf = (name) =>
    createHash('sha1')
      .update(readFileSync(join(folder, name)))
      .digest('hex');
  return Object.fromEntries(names.map((name) => [name, hashOf(name)]));
}

export const eachStep = (run, read) =>
  Object.fromEntries(Object.entries(run.steps).map(([name, step]) => [name, read(step)]));
export const statusesOf = (run) => eachStep(run, (step) => step.status);
export const sumsOf = (run) => eachStep(run, (step) => step.metrics.sum);

/** Waits until a started program has printed some text. */
export function printed({ child, output, done }, text) {
  return new Promise((resolve, reject) => {
    const look = () => output.stderr.includes(text) && resolve(undefined);
    child.stderr.on('data', look);
    look();
    done.then(() => reject(new Error(`It ended without "${text}":\n${output.stderr}`)));
  });
}

const split = (words) => (typeof words === 'string' ? words.split(' ') : words);

/** A user's folder, with lociflow installed and the toy plugin in toy.mjs. Commands run in it. */
export function project() {
  const at = scratch();
  mkdirSync(at('node_modules'));
  symlinkSync(ROOT, at('node_modules/lociflow'));
  at.write('toy.mjs', TOY_PLUGIN);
  at.write('helper.mjs', 'export const OFFSET = 0;\n');
  const launch = (words, env = {}) =>
    start(process.execPath, [CLI, ...split(words)], { cwd: at(), env });
  const recordOf = (out) => readJson(at(out, 'run.json'));
  return {
    at,
    launch,
    recordOf,
    read: (name) => readFileSync(at(name), 'utf8'),
    has: (name) => existsSync(at(name)),
    attempt: (words, env = {}) => launch(words, env).done,
    /** Runs a command that must succeed, and gives the run.json of its --out. */
    async run(words, env = {}) {
      const all = split(words);
      await succeed(all, { cwd: at(), env });
      return recordOf(all[all.indexOf('--out') + 1]);
    },
    /** Writes a pipeline that can use the toy plugin. Its `text` starts on line 3. */
    pipeline: (name, text) => at.write(name, `version: 1\nplugins: [./toy.mjs]\n${text.trim()}\n`),
  };
}
