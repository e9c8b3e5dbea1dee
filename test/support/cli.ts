import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist', 'cli.js');

/** Starts a program. `done` gives its exit code and output. */
export function start(program, words, { cwd, env } = {}) {
  const child = spawn(program, words.map(String), { cwd, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].on('data', (bytes) => (output[name] += bytes));
  const done = new Promise((resolve) => child.on('close', (code) => resolve({ code, ...output })));
  return { child, output, done };
}

export const lociflow = (words, options) => start(process.execPath, [CLI, ...words], options).done;

/** Runs the built command line, and throws unless it succeeds. */
export async function succeed(words, options) {
  const result = await lociflow(words, options);
  if (result.code !== 0)
    throw new Error(`lociflow ${words.join(' ')} gave ${result.code}:\n${result.stderr}`);
  return result;
}

/** A folder that lasts for one test file, as a function from names to paths. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'lociflow-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const at = (...names) => join(folder, ...names);
  at.write = (name, text) => {
    mkdirSync(dirname(at(name)), { recursive: true });
    writeFileSync(at(name), text);
    return at(name);
  };
  return at;
}
