import { InputError, quote, type Notes, type TableColumn } from '@lociflow/core';

type Mark = 'point' | 'comma';
const MARKS = ['point', 'comma'] as const;

/** What a cell says, in plain form, under each decimal mark that makes it a number. */
type Readings = Readonly<Record<Mark, string | undefined>>;

function numberPattern(mark: string, separator: string): RegExp {
  const grouped = String.raw`[1-9]\d{0,2}(?:[${separator}'’ \u00a0\u202f]\d{3})+`;
  return new RegExp(
    String.raw`^([+\u2212-]?)(?=${mark}?\d)(${grouped}|\d*)(?:${mark}(\d+))?(e[+-]?\d+)?$`,
    'i',
  );
}

const PATTERNS = { point: numberPattern('[.]', ','), comma: numberPattern(',', '.') };

/** Signs, marks and digits as East Asian keyboards type them. */
const FULL_WIDTH = /[\uff0b-\uff19]/g;
/** Without any of these, a table's numbers are plain already. */
const UNUSUAL = /[,\u2212\uff0b-\uff19]|\d['’\s]\d/;

function readAs(cell: string, mark: Mark): string | undefined {
  const match = PATTERNS[mark].exec(cell.replace(FULL_WIDTH, (wide) => wide.normalize('NFKC')));
  if (!match) return undefined;
  const [, sign, whole, fraction, exponent = ''] = match;
  const digits = whole.replace(/\D/g, '') + (fraction === undefined ? '' : `.${fraction}`);
  return sign.replace('\u2212', '-') + digits + exponent;
}

const readingsOf = (cell: string): Readings => ({
  point: readAs(cell, 'point'),
  comma: readAs(cell, 'comma'),
});

/** The marks that a column's cells prove, as 0,5 does and 1,234 does not. None in a text column. */
function survey({ cells }: TableColumn): Set<Mark> | undefined {
  const proven = new Set<Mark>();
  let lead = 0;
  for (const cell of cells) {
    if (cell === null) continue;
    const { point, comma } = readingsOf(cell);
    lead += (point ?? comma) ? 1 : -1;
    if (!point !== !comma) proven.add(point ? 'point' : 'comma');
  }
  return lead >= 0 ? proven : undefined;
}

export interface DecimalSetting {
  readonly file: string;
  readonly lines: readonly number[];
  readonly decimal: Mark | 'auto';
  /** Semicolons separate cells mostly where the comma is the decimal mark. */
  readonly hasSemicolons: boolean;
}

interface Evidence {
  readonly column: ReadonlySet<Mark>;
  readonly table: ReadonlySet<Mark>;
  readonly hasSemicolons: boolean;
}

/** Settles a cell such as 1,234 or 1.234. Only its own column can show that it means thousands. */
function settle(cell: string, { column, table, hasSemicolons }: Evidence): Mark | undefined {
  if (column.size > 0) return column.size === 1 ? [...column][0] : undefined;
  if (cell.includes(',')) return table.has('comma') && !table.has('point') ? 'comma' : undefined;
  return !table.has('comma') && (table.has('point') || !hasSemicolons) ? 'point' : undefined;
}

function normaliseColumn(
  { name, cells }: TableColumn,
  evidence: Evidence,
  setting: DecimalSetting,
): TableColumn {
  const plain = cells.map((cell, row) => {
    if (cell === null) return null;
    const readings = readingsOf(cell);
    const { point, comma } = readings;
    if (setting.decimal !== 'auto') return readings[setting.decimal] ?? cell;
    if (!point || !comma || point === comma) return point ?? comma ?? cell;
    const mark = settle(cell, evidence);
    if (mark) return readings[mark] ?? cell;
    const problem = `${quote(cell)} in column ${quote(name)} is ${point} with a decimal point, but ${comma} with a decimal comma`;
    const place = { file: setting.file, line: setting.lines[row] };
    throw new InputError(`${problem}. Set the reader option decimal to point or comma.`, place);
  });
  return { name, cells: plain };
}

/** Rewrites numbers with a decimal point and without thousands separators. */
export function normaliseNumbers(
  columns: readonly TableColumn[],
  setting: DecimalSetting,
  notes: Notes,
): TableColumn[] {
  const expectsPoints = setting.decimal !== 'comma' && !setting.hasSemicolons;
  const isPlain = (cell: string | null): boolean => cell === null || !UNUSUAL.test(cell);
  if (expectsPoints && columns.every(({ cells }) => cells.every(isPlain))) return [...columns];
  const surveys = columns.map(survey);
  const table = new Set(MARKS.filter((mark) => surveys.some((proven) => proven?.has(mark))));
  if (setting.decimal === 'auto' && table.size === MARKS.length) {
    const { name } = columns[surveys.findIndex((proven) => proven?.has('comma'))];
    notes.warn(
      `${setting.file}: it has decimal points, but the commas in column ${quote(name)} are read as decimal marks too.`,
    );
  }
  return columns.map((column, index) => {
    const proven = surveys[index];
    const { hasSemicolons } = setting;
    return proven
      ? normaliseColumn(column, { column: proven, table, hasSemicolons }, setting)
      : column;
  });
}
