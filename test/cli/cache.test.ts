import { createHash } from 'node:crypto';
import {
  cpSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { contentsOf, printed, project, statusesOf } from '../support/runs';

const { at, attempt, has, launch, pipeline, read, recordOf, run } = project();
const ALL = (status) => ({ clean: status, king: status, samples: status, toy: status });

pipeline(
  'p.yaml',
  `
inputs: { cohort: sim/cohort.bed }
steps:
  clean: { use: qc.filter, in: { genotypes: cohort }, with: { maf: 0.1 } }
  king: { use: kinship.king, in: { genotypes: clean } }
  samples: { use: qc.samples, in: { genotypes: cohort } }
  toy: { use: toy.add }`,
);

beforeAll(async () => {
  await run('simulate.cohort --samples 40 --variants 300 --out sim');
  await run('run p.yaml --out first');
});

function copyOfFirst(name) {
  cpSync(at('first'), at(name), { recursive: true });
  return name;
}

/** Changes some calls of a .bed, and keeps its size, date and inode. */
function tamperWith(bed) {
  const bytes = readFileSync(at(bed));
  bytes[10] ^= 0xff;
  writeFileSync(at(bed), bytes);
  utimesSync(at(bed), 1e9, 1e9);
}

function copyOfCohort(name) {
  cpSync(at('sim'), at(name), { recursive: true });
  utimesSync(at(name, 'cohort.bed'), 1e9, 1e9);
  return `${name}/cohort.bed`;
}

test('run.json records the provenance', () => {
  const { inputs, steps, lociflow, node, seed } = recordOf('first');
  const sha256 = createHash('sha256')
    .update(readFileSync(at('sim/cohort.bed')))
    .digest('hex');
  expect(Object.values(inputs.cohort.checksums)).toContain(sha256);
  expect([lociflow, node, seed]).toEqual([
    expect.stringMatching(/^\d+\./),
    process.versions.node,
    1,
  ]);
  expect(steps.king).toMatchObject({
    seed: 1,
    parameters: { form: 'min' },
    inputs: { genotypes: ['clean'] },
  });
});

test('an unchanged rerun does no work, whatever the threads and memory', async () => {
  const { ino } = statSync(at('first/king/pairs.tsv'));
  const again = await run('run p.yaml --out first --threads 1 --memory 1G', { TOY_LOG: at('log') });
  expect(statusesOf(again)).toEqual(ALL('cached'));
  expect([again.passes, again.inputs.cohort.seconds, has('log')]).toEqual([0, 0, false]);
  expect([again.inputs.cohort.samples, statSync(at('first/king/pairs.tsv')).ino]).toEqual([
    40,
    ino,
  ]);
});

test('a changed parameter reruns only what lies downstream, and going back is free', async () => {
  const changed = await run(`run p.yaml --set clean.maf=0.2 --out ${copyOfFirst('changed')}`);
  expect(statusesOf(changed)).toEqual({ ...ALL('cached'), clean: 'ran', king: 'ran' });
  expect(contentsOf(at('changed'))).not.toEqual(contentsOf(at('first')));
  expect(statusesOf(await run('run p.yaml --out changed'))).toEqual(ALL('cached'));
  expect(contentsOf(at('changed'))).toEqual(contentsOf(at('first')));
});

test.each(['--seed 2', '--no-cache'])('%s reruns everything', async (flag) => {
  expect(
    statusesOf(await run(`run p.yaml ${flag} --out ${copyOfFirst(flag.slice(2, 4))}`)),
  ).toEqual(ALL('ran'));
});

test('a file replaced by another of the same size and date is noticed', async () => {
  const bed = copyOfCohort('swapped');
  const words = `run p.yaml --input cohort=${bed} --out swap`;
  await run(words);
  tamperWith(bed);
  expect(statusesOf(await run(words))).toEqual({ ...ALL('ran'), toy: 'cached' });
  expect(read('swap/samples/samples.tsv')).not.toBe(read('first/samples/samples.tsv'));
});

test('a file that changes during a run gives no result', async () => {
  const bed = copyOfCohort('moving');
  const words = `toy.missing --plugin toy.mjs --genotypes ${bed} --out during`;
  const running = launch(words, { TOY_HOLD: 'missing', TOY_GATE: at('gate') });
  await printed(running, 'holding');
  tamperWith(bed);
  at.write('gate', '');
  const { code, stderr } = await running.done;
  expect([code, has('during/summary.json')]).toEqual([2, false]);
  expect(stderr).toContain('changed during the run');
});

test('a cache serves another folder after it and the data have moved', async () => {
  await run(`run p.yaml --input cohort=${copyOfCohort('here')} --cache cache-here --out job1`);
  renameSync(at('here'), at('there'));
  renameSync(at('cache-here'), at('cache-there'));
  const words = 'run p.yaml --input cohort=there/cohort.bed --cache cache-there --out job2';
  expect(statusesOf(await run(words))).toEqual(ALL('cached'));
  await run('kinship.king --genotypes job2/clean --out job3');
  expect(read('job3/pairs.tsv')).toBe(read('first/king/pairs.tsv'));
});

test("what a reader dropped is reported for every input, even if the cache's note is lost", async () => {
  at.write(
    'odd.vcf',
    `##fileformat=VCFv4.2
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b
1 1 x A C . . . GT 0/1 0/0
1 2 y A C,G . . . GT 0/1 0/2
`.replaceAll(' ', '\t'),
  );
  pipeline(
    'notes.yaml',
    `
inputs: { one: odd.vcf, two: odd.vcf }
steps:
  a: { use: qc.variants, in: { genotypes: one } }
  b: { use: qc.variants, in: { genotypes: two } }`,
  );
  const notesOf = ({ inputs }) =>
    [inputs.one, inputs.two].map(({ warnings, dropped }) => [...warnings, ...dropped]);
  const [notes, others] = notesOf(await run('run notes.yaml --out notes'));
  expect(notes).not.toEqual([]);
  expect(others).toEqual(notes);
  expect(notesOf(await run('run notes.yaml --out notes'))).toEqual([notes, notes]);
  rmSync(at('notes/.lociflow/cache/notes'), { recursive: true });
  expect(notesOf(await run('run notes.yaml --out notes'))).toEqual([notes, notes]);
});

test('a result folder is an input wherever it moves, until its source changes or goes', async () => {
  const bed = copyOfCohort('source');
  await run(`qc.filter --genotypes ${bed} --maf 0.1 --out kept`);
  cpSync(at('kept'), at('far/away'), { recursive: true });
  const words = 'kinship.king --genotypes far/away --out later';
  await run(words);
  expect(read('later/pairs.tsv')).toBe(read('first/king/pairs.tsv'));
  tamperWith(bed);
  expect(await attempt(words)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('has changed since'),
  });
  rmSync(at(bed));
  expect(await attempt(words)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('cannot be found'),
  });
});

test.each(['genotypes.values.bin', 'result.json'])(
  'a result folder with a damaged %s is refused',
  async (file) => {
    const folder = `${copyOfFirst(`bad-${file}`)}/clean`;
    const bytes = readFileSync(at(folder, file));
    writeFileSync(at(folder, file), bytes.fill('1', 40, 41));
    const { code, stderr } = await attempt(`kinship.king --genotypes ${folder} --out never`);
    expect([code, stderr]).toEqual([2, expect.stringMatching(`${file}: .*Run its step again`)]);
  },
);
