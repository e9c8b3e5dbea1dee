import { examples, identifySamples, InputError, plural, quote } from '@lociflow/core';
import type { Notes, Sample, SampleRecord } from '@lociflow/core';

const COLUMNS = 'family, individual, father, mother, sex and phenotype';
/** The phenotype may be left out. */
const MIN_COLUMNS = 5;
const SEX_COLUMN = 4;
const UNKNOWN = '0';

const SEXES = new Map<string, Sample['sex']>([
  ...['1', '1.0', 'm', 'male'].map((code) => [code, 'male'] as const),
  ...['2', '2.0', 'f', 'female'].map((code) => [code, 'female'] as const),
  ...['0', '0.0', '-9', 'na', '.', 'u', 'unknown'].map((code) => [code, undefined] as const),
]);

interface Row {
  readonly line: number;
  readonly fields: readonly string[];
}

/** Where tabs alone give every column, a space is part of an ID. */
function splitLine(line: string): string[] {
  const tabbed = line.split('\t');
  const fields = tabbed.length > MIN_COLUMNS ? tabbed.map((field) => field.trim()) : [];
  return fields.length > 0 && !fields.includes('') ? fields : line.split(/\s+/);
}

/** R quotes text unless told not to. */
const unquote = (field: string): string =>
  field[0] === '"' ? field.replace(/^"(.+)"$/, '$1') : field;

function splitRows(text: string): Row[] {
  const rows: Row[] = [];
  text.split(/\r\n?|\n/).forEach((raw, index) => {
    const line = raw.trim();
    if (line === '' || (rows.length === 0 && /^"?#?FID"?\s+"?IID\b/i.test(line))) return;
    rows.push({ line: index + 1, fields: splitLine(line).map(unquote) });
  });
  return rows;
}

function checkWidths(rows: readonly Row[], file: string): void {
  const [first] = rows;
  for (const { line, fields } of rows) {
    if (fields.length >= MIN_COLUMNS && fields.length === first.fields.length) continue;
    const other = line === first.line ? '' : `, but line ${first.line} has ${first.fields.length}`;
    const fix = `Give each line ${COLUMNS}, separated by spaces or tabs`;
    throw new InputError(`it has ${plural(fields.length, 'column')}${other}. ${fix}.`, {
      file,
      line,
    });
  }
}

/** Without its family column, a .fam has five columns too, and fathers stand in for individuals. */
function checkFamilyColumn(rows: readonly Row[], file: string): void {
  if (rows[0].fields.length > MIN_COLUMNS) return;
  const unnamed = rows.filter(({ fields }) => fields[1] === UNKNOWN);
  if (unnamed.length < 2) return;
  const problem =
    'the individual ID is 0 on several lines, so the family column seems to be absent';
  throw new InputError(`${problem}. Give each line ${COLUMNS}.`, { file, line: unnamed[0].line });
}

function toRecord({
  fields: [family, individual, father, mother, sex, phenotype],
}: Row): SampleRecord {
  return {
    individual,
    family,
    father: father === UNKNOWN ? undefined : father,
    mother: mother === UNKNOWN ? undefined : mother,
    sex: SEXES.get(sex.toLowerCase()),
    phenotype,
  };
}

export function parseFam(text: Buffer, file: string, notes: Notes): Sample[] {
  const rows = splitRows(text.toString());
  if (rows.length === 0)
    throw new InputError('it lists no samples. Copy or make it again.', { file });
  checkWidths(rows, file);
  checkFamilyColumn(rows, file);
  const odd = rows
    .map(({ fields }) => fields[SEX_COLUMN])
    .filter((sex) => !SEXES.has(sex.toLowerCase()));
  if (odd.length > 0) {
    const codes = examples([...new Set(odd)]);
    notes.warn(
      `${file}: the sex of ${plural(odd.length, 'sample')} is read as unknown: column 5 holds ${codes}.`,
    );
  }
  return identifySamples(rows.map(toRecord), (index) => ({ file, line: rows[index].line }));
}

function formatSample(sample: Sample): string {
  const { individual, family = UNKNOWN, father = UNKNOWN, mother = UNKNOWN } = sample;
  const sex = sample.sex ? { male: '1', female: '2' }[sample.sex] : UNKNOWN;
  const fields = [family, individual, father, mother, sex, sample.phenotype ?? '-9'];
  const spaced = fields.find((field) => !/^\S+$/.test(field));
  if (spaced !== undefined) {
    const problem = `A .fam cannot hold ${quote(spaced)}, of sample ${quote(sample.id)}: whitespace separates its columns`;
    throw new InputError(`${problem}. Rename it, or write a VCF.`);
  }
  return `${fields.join('\t')}\n`;
}

export const formatFam = (samples: readonly Sample[]): string => samples.map(formatSample).join('');
