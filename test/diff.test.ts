import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { lociflow, ROOT, scratch, succeed } from './support/cli';
import { readLines, readTable } from './support/tables';

type Rows = string[][];

const at = scratch();
const FIXED = 9;
let made = 0;
let vcf: Rows;
/** Two people without relatives, from one population. */
let strangers: string[];

const words = (text: string): string[] => text.split(' ');
const writeRows = (path: string, rows: Rows): void =>
  writeFileSync(path, rows.map((row) => `${row.join('\t')}\n`).join(''));
const readRows = (path: string): Rows => readLines(path).map((line) => line.split('\t'));

function cohort(change: (rows: Rows) => Rows = (rows) => rows): string {
  const path = at(`${made++}.vcf`);
  writeRows(path, [['##fileformat=VCFv4.2'], ...change(vcf)]);
  return path;
}

async function command(text: string, genotypes: string): Promise<string> {
  const out = at(`out${made++}`);
  await succeed([...words(text), '--genotypes', genotypes, '--out', out]);
  return out;
}

async function pipeline(genotypes: string, env = {}): Promise<string> {
  const out = at(`out${made++}`);
  const inputs = [`--input=cohort=${genotypes}`, `--input=traits=${at('sim/traits.tsv')}`];
  const run = await lociflow(['run', join(ROOT, 'examples/gwas.yaml'), ...inputs, '--out', out], {
    env,
  });
  // The example's expectation of lambda need not hold in so small a cohort.
  expect(run.code, run.stderr).toBeLessThan(2);
  rmSync(genotypes);
  return out;
}

async function diff(a: string, b: string, ...flags: string[]) {
  const { code, stdout, stderr } = await lociflow(['diff', a, b, '--json', ...flags]);
  expect(stderr).toBe('');
  const { steps } = JSON.parse(stdout);
  const findings = steps.flatMap((step) => step.findings);
  const named = (kind: string): string[] =>
    findings.find((own) => own.kind === kind)?.examples.map(({ name }) => name) ?? [];
  const differences = [
    ...findings.filter(({ decides }) => decides).map(({ kind }) => kind),
    ...steps
      .flatMap((step) => step.metrics)
      .filter(({ status }) => status === 'differs')
      .map(({ name }) => name),
  ];
  expect(code).toBe(differences.length > 0 ? 1 : 0);
  return { named, differences };
}

function edited(folder: string, edits: Record<string, (rows: Rows) => Rows>): string {
  const copy = at(`copy${made++}`);
  cpSync(folder, copy, { recursive: true });
  for (const [file, change] of Object.entries(edits)) {
    const [header, ...rows] = readRows(join(copy, file));
    writeRows(join(copy, file), [header, ...change(rows)]);
  }
  return copy;
}

const reversed = (rows: Rows): Rows =>
  rows.map((r) => [...r.slice(0, FIXED), ...r.slice(FIXED).reverse()]);

function swapped([header, ...rows]: Rows): Rows {
  const [i, j] = strangers.map((id) => header.indexOf(id));
  return [header, ...rows.map((row) => row.with(i, row[j]).with(j, row[i]))];
}

const setCell =
  (column: number, text: string) =>
  (rows: Rows): Rows =>
    rows.with(0, rows[0].with(column, text));

let base: string;

beforeAll(async () => {
  await succeed([
    ...words('simulate.cohort --samples 200 --variants 4000 --format vcf --out'),
    at('sim'),
  ]);
  vcf = readRows(at('sim/cohort.vcf.gz')).filter(([first]) => !first.startsWith('##'));
  const loners = readTable(at('sim/truth-samples.tsv')).filter(({ id }) => !id.startsWith('F'));
  const apart = (a, b): number =>
    Math.hypot(a.ancestry_pop1 - b.ancestry_pop1, a.ancestry_pop2 - b.ancestry_pop2);
  const pairs = loners.flatMap((a, i) => loners.slice(0, i).map((b) => [a, b]));
  strangers = pairs
    .sort((p, q) => apart(p[0], p[1]) - apart(q[0], q[1]))[0]
    .map(({ id }) => id)
    .sort();
  base = await pipeline(cohort());
});

describe('the example pipeline, run again', () => {
  test('is the same with the samples in another order, on other kernels', async () => {
    const other = await pipeline(cohort(reversed), { LOCIFLOW_KERNELS: 'portable' });
    expect((await diff(base, other)).differences).toEqual([]);
  });

  test('is the same with REF and ALT swapped', async () => {
    const flip = (call: string): string =>
      call.replace(/[01]/g, (allele) => `${1 - Number(allele)}`);
    const swap = (r: string[]): string[] => [
      ...r.slice(0, 3),
      r[4],
      r[3],
      ...r.slice(5, FIXED),
      ...r.slice(FIXED).map(flip),
    ];
    const found = await diff(
      base,
      await pipeline(cohort(([header, ...rows]) => [header, ...rows.map(swap)])),
    );
    expect(found.differences).toEqual([]);
    expect(found.named('variants with swapped alleles')).not.toEqual([]);
  });

  test('names two strangers of like ancestry whose genotypes were swapped', async () => {
    const { named } = await diff(base, await pipeline(cohort(swapped)));
    expect(named('samples whose ancestry moved').sort()).toEqual(strangers);
  });

  test('reports a dropped sample and variant', async () => {
    const { named } = await diff(
      base,
      await pipeline(cohort((rows) => rows.slice(0, -1).map((row) => row.slice(0, -1)))),
    );
    expect(named('samples lost')).toEqual([vcf[0].at(-1)]);
    expect(named('variants lost')).toEqual([expect.stringContaining('snp4000 ')]);
  });
});

describe('single commands', () => {
  test('iterative PCs are the same under another seed, yet a swap is named', async () => {
    const fit = 'pca.fit --algorithm iterative --seed';
    const first = await command(`${fit} 1`, cohort());
    expect((await diff(first, await command(`${fit} 2`, cohort()))).differences).toEqual([]);
    const { named } = await diff(first, await command(`${fit} 2`, cohort(swapped)));
    expect(named('samples whose ancestry moved').sort()).toEqual(strangers);
  });

  test('a GRM is joined by ID', async () => {
    const first = await command('kinship.grm', cohort());
    expect((await diff(first, await command('kinship.grm', cohort(reversed)))).differences).toEqual(
      [],
    );
    const { named } = await diff(first, await command('kinship.grm', cohort(swapped)));
    expect(named('samples in pairs whose relationship changed').slice(0, 2).sort()).toEqual(
      strangers,
    );
  });

  test('pairs may hover at the listing threshold', async () => {
    const genotypes = cohort();
    const king = (least: number): Promise<string> =>
      command(`kinship.king --min-kinship ${least}`, genotypes);
    const [a, b] = [await king(0.022), await king(0.0228)];
    const found = await diff(a, b);
    expect(found.differences).toEqual([]);
    expect(found.named('pairs at the listing threshold')).not.toEqual([]);
    expect((await diff(a, b, '--tolerance=kinship=0')).differences).toContain('pairs lost');
  });

  test("a plugin's clusters may be relabelled, even if it is absent", async () => {
    const plugin = at.write(
      'clusters.mjs',
      `import { callsPort, defineOperator, z } from ${JSON.stringify(join(ROOT, 'dist/index.js'))};
      export default { operators: [defineOperator({
        name: 'toy.clusters', summary: 'Clusters', inputs: { genotypes: callsPort }, outputs: {},
        reference: { method: '', assumptions: '', cost: '', citations: [] },
        parameters: z.object({ names: z.array(z.string()).describe('Labels') }),
        files: { 'proportions.tsv': 'Shares' }, metrics: {},
        async run({ genotypes: { ids } }, { names: [one, two] }, step) {
          const share = Float64Array.from(ids, (_, i) => (i / ids.length) ** 2);
          await step.writeTable('proportions.tsv', { id: ids, [one]: share, [two]: share.map((q) => 1 - q) });
          return { outputs: {}, metrics: {}, methods: '' };
        },
      })] };`,
    );
    const a = await command(`toy.clusters --plugin ${plugin} --names k1,k2`, cohort());
    const b = await command(`toy.clusters --plugin ${plugin} --names k2,k1`, cohort());
    expect((await diff(a, b)).differences).toEqual([]);
    const { named } = await diff(a, edited(b, { 'proportions.tsv': setCell(1, '0.3') }));
    expect(named('samples whose ancestry moved')).toEqual([vcf[0][FIXED]]);
  });
});

describe('an edited copy', () => {
  test('is the same up to row order, signs, rotation and effect alleles', async () => {
    const minus = (text: string): string => (text === 'NA' ? text : String(-Number(text)));
    const turn = (r: string[]): string[] =>
      r.with(8, `${0.6 * +r[8] + 0.8 * +r[9]}`).with(9, `${0.8 * +r[8] - 0.6 * +r[9]}`);
    const copy = edited(base, {
      'pcs/scores.tsv': (rows) => rows.reverse().map((r) => turn(r).with(1, minus(r[1]))),
      'king/pairs.tsv': (rows) => rows.reverse().map(([a, b, ...rest]) => [b, a, ...rest]),
      'model/fixed.tsv': (rows) => rows.map((r) => (r[0] === 'PC1' ? r.with(1, minus(r[1])) : r)),
      'scan/associations.tsv': (rows) =>
        rows.map((r) =>
          r
            .with(2, r[3])
            .with(3, r[2])
            .with(4, minus(r[4]))
            .with(6, `${1 - +r[6]}`),
        ),
    });
    expect((await diff(base, copy)).differences).toEqual([]);
  });

  test.each<[string, string, (rows: Rows) => Rows]>([
    ['pairs whose kinship changed', 'related/pairs.tsv', setCell(3, '0.1')],
    ['pairs whose relationship changed', 'king/pairs.tsv', setCell(5, 'duplicate')],
    ['pairs lost', 'king/pairs.tsv', (rows) => rows.sort((a, b) => +a[3] - +b[3]).slice(1)],
    ['samples whose ancestry moved', 'pcs/scores.tsv', setCell(10, '0.5')],
    ['hits gained', 'scan/associations.tsv', setCell(7, '1e-400')],
    [
      'variants whose beta changed',
      'scan/associations.tsv',
      (rows) => rows.map((r) => r.with(2, r[3]).with(3, r[2])),
    ],
  ])('differs by %s', async (kind, file, change) => {
    expect((await diff(base, edited(base, { [file]: change }))).differences).toContain(kind);
  });

  test('differs if a step failed', async () => {
    const copy = edited(base, {});
    const run = JSON.parse(readFileSync(join(copy, 'run.json'), 'utf8'));
    Object.assign(run.steps.scan, { status: 'failed', error: 'no room' });
    writeFileSync(join(copy, 'run.json'), JSON.stringify(run));
    expect((await diff(base, copy)).named('steps without a result')).toEqual(['scan']);
  });

  test("keeps users' text as text in every output", async () => {
    const step = join(base, 'pcs');
    const copy = edited(step, { 'scores.tsv': setCell(0, '<b>*odd*\x1b[31m') });
    const { code, stdout } = await lociflow([
      'diff',
      step,
      copy,
      '--markdown',
      at('d.md'),
      '--junit',
      at('d.xml'),
    ]);
    const [markdown, xml] = ['d.md', 'd.xml'].map((file) => readFileSync(at(file), 'utf8'));
    expect(code).toBe(1);
    expect(stdout).toContain('<b>*odd*\ufffd[31m');
    expect(markdown).toContain('&#60;b&#62;&#42;odd&#42;\ufffd');
    expect(xml).toMatch(/<failure message="[^"<]*&#60;b&#62;\*odd\*\ufffd/);
  });

  test('is refused if damaged or incomplete, as are other folders and tolerances', async () => {
    const ragged = edited(base, { 'king/pairs.tsv': (rows) => [...rows, ['cut', 'short']] });
    const incomplete = edited(base, {});
    rmSync(join(incomplete, 'scan/associations.tsv'));
    for (const rest of [[ragged], [incomplete], [at()], [base, '--tolerance=kinshp=1']]) {
      expect(await lociflow(['diff', base, ...rest])).toMatchObject({ code: 2, stdout: '' });
    }
  });
});
