import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { beforeAll, expect, test } from 'vitest';
import { lociflow, ROOT, scratch, start, succeed } from './support/cli';
import { codeBlocks } from './support/markdown';
import { numbers, readJson, readLines, readTable } from './support/tables';

const at = scratch();
const here = { cwd: at() };

beforeAll(async () => {
  mkdirSync(at('node_modules'));
  symlinkSync(ROOT, at('node_modules/lociflow'));
  symlinkSync(join(ROOT, 'node_modules/rxjs'), at('node_modules/rxjs'));
  at.write('singletons.mjs', codeBlocks('docs/plugins.md', 'js')[0]);
  at.write('rare.yaml', codeBlocks('docs/plugins.md', 'yaml')[0]);
  for (const line of codeBlocks('docs/plugins.md', 'sh')[0].trim().split('\n'))
    await succeed(line.split(' ').slice(2), here);
});

test('the plugin tutorial counts what the .bed holds, in a pipeline and as a command', () => {
  const bed = readFileSync(at('cohort/cohort.bed'));
  const expected = readLines(at('cohort/cohort.fam')).map(() => 0);
  for (let row = 3; row < bed.length; row += 25) {
    const carriers = [...expected.keys()].filter(
      (i) => ((bed[row + (i >> 2)] >> (2 * (i & 3))) & 1) === 0,
    );
    if (carriers.length <= 5) for (const i of carriers) expected[i]++;
  }
  expect(Math.max(...expected)).toBeGreaterThan(0);
  expect(numbers(readTable(at('results/rare/samples.tsv')), 'rare')).toEqual(expected);
  expect(numbers(readTable(at('rare/samples.tsv')), 'rare')).toEqual(expected);
  expect(readFileSync(at('results/report.html'), 'utf8')).toContain('Rare alleles by sample');
});

const PROBE = `
import { threadId } from 'node:worker_threads';
import { addStates, callsPort, defineFold, defineOperator, InputError, z } from 'lociflow';
const parts = {
  label: 'probing',
  zero: () => ({ threads: new Uint32Array(16), sum: new Float32Array(1) }),
  add({ threads, sum }, { variants }, { fail }) {
    if (fail) throw new InputError('cannot use ' + variants.id.get(0));
    threads[threadId] = 1;
    variants.position.forEach((position) => (sum[0] += Math.sqrt(position)));
  },
  finish: ({ threads, sum }) => ({ sum: sum[0], main: threads[0], workers: threads.slice(1).filter(Boolean).length }),
};
export const stated = defineFold({ ...parts, merge: addStates });
export const unstated = defineFold(parts);
export default { operators: [defineOperator({
  name: 'lab.probe', summary: 'Probe', reference: { method: '', assumptions: '', cost: '', citations: [] },
  inputs: { genotypes: callsPort }, outputs: {}, files: {}, metrics: { sum: '', main: '', workers: '' },
  parameters: z.object({ stated: z.boolean().default(true), fail: z.boolean().default(false) }),
  run: async ({ genotypes }, args, step) =>
    ({ outputs: {}, methods: '', metrics: await step.fold(genotypes, args.stated ? stated : unstated, args) }),
})] };`;

test('an exported fold with a stated merge runs on workers, with one result for any number', async () => {
  const words = [
    'lab.probe',
    '--plugin',
    at.write('probe.mjs', PROBE),
    '--genotypes',
    'cohort/cohort.bed',
    '--no-cache',
  ];
  const probe = async (...more) => {
    await succeed([...words, ...more, '--out', 'probe'], here);
    return readJson(at('probe/summary.json'));
  };
  const single = await probe('--threads', 1);
  expect(single).toMatchObject({ main: 0, workers: 1 });
  expect(await probe('--threads', 2)).toEqual({ ...single, workers: 2 });
  expect(await probe('--no-stated')).toMatchObject({ main: 1, workers: 0 });

  const failed = await lociflow([...words, '--fail', '--out', 'failed'], here);
  expect(failed.code).toBe(2);
  expect(failed.stderr).toContain(
    `cannot use ${readLines(at('cohort/cohort.bim'))[0].split('\t')[1]}`,
  );
});

test("the TypeScript tutorial finds the pedigree's parents and children", async () => {
  const { code } = transformSync(codeBlocks('docs/typescript.md', 'ts')[0], { loader: 'ts' });
  const { stdout, stderr } = await start(process.execPath, [at.write('relatives.mjs', code)], here)
    .done;
  expect(stderr).toBe('');
  const children = readLines(at('simulated/cohort.fam')).filter(
    (line) => line.split('\t')[2] !== '0',
  );
  expect(stdout).toContain(`${2 * children.length} parent-offspring pairs`);
  expect(stdout).toMatch(/^1\d{4} common variants$/m);
});
