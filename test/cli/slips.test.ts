import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { lociflow, scratch, succeed } from '../support/cli';

const at = scratch();
const run = (text: string) => succeed([...text.split(' '), '--threads', 1], { cwd: at() });

beforeAll(() => run('simulate.cohort --samples 40 --variants 200 --out sim'));

test('a diff sees the files of an earlier command with the same --out', async () => {
  await run('qc.variants --genotypes sim/cohort.bed --out a');
  await run('qc.samples --genotypes sim/cohort.bed --out a');
  cpSync(at('a'), at('b'), { recursive: true });
  await succeed(['diff', at('a'), at('b')]);
  const table = at('b/variants.tsv');
  writeFileSync(table, readFileSync(table, 'utf8').replace(/\n.*/, ''));
  const { code, stdout } = await lociflow(['diff', at('a'), at('b')]);
  expect([code, stdout]).toEqual([1, expect.stringContaining('variants lost (variants.tsv): 1')]);
});

test('a glob that the shell expanded is refused with advice', async () => {
  await expect(run('qc.samples --genotypes chr1.vcf chr2.vcf --out c')).rejects.toThrow(
    /gave 2:\n.*"chr2.vcf" belongs to no flag. Put a glob in quotes/,
  );
});

test('IDs that match on neither side draw a warning', async () => {
  await run('kinship.grm --genotypes sim/cohort.bed --out grm');
  at.write('typo.tsv', readFileSync(at('sim/traits.tsv'), 'utf8').replace('\n', '\nx'));
  const { stderr } = await run(
    'lmm.fit --phenotypes typo.tsv --kinship grm --trait height --out m',
  );
  expect(stderr).toMatch(/Left out 1 sample without a row .* and 1 row without a sample \("x/);
});

test('files of one glob that overlap draw a warning', async () => {
  const header = '##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n';
  const save = (name: string, positions: number[]) => {
    const records = positions.map((position) => `1 ${position} . A C . . . GT 0/1 0/0\n`);
    at.write(name, (header + records.join('')).replaceAll(' ', '\t'));
  };
  const messages = async () => (await run('qc.variants --genotypes part*.vcf --out parts')).stderr;
  save('part1.vcf', [10, 20]);
  save('part2.vcf', [30, 40]);
  expect(await messages()).not.toMatch(/both hold/);
  save('part3.vcf', [40, 50]);
  expect(await messages()).toMatch(/part2.vcf and .*part3.vcf both hold 1:40:A:C/);
});
