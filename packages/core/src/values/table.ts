import { examples, InputError, quote, suggest, type Place } from '../errors';
import type { Sample } from './samples';
import type { ValueType } from './value-type';

export interface TableColumn {
  readonly name: string;
  /** Trimmed text, with a decimal point in numbers; `null` is missing. */
  readonly cells: readonly (string | null)[];
}

/** Traits, covariates or labels: a row per sample. */
export interface Table {
  readonly file: string;
  readonly samples: readonly Sample[];
  /** Each row's line in the file. */
  readonly lines: readonly number[];
  readonly columns: readonly TableColumn[];
  /** Whether the user has said which texts mean missing, and so what -9 is. */
  readonly missingDeclared: boolean;
}

export const tableType: ValueType<Table> = {
  name: 'table',
  version: 1,
  compare: async (...both) => (await import('../compare/sample-records')).compareTables(...both),
  shapeOf: () => ({}),
};

/** A column by its name; letter case matters only if two columns differ by it. */
export function columnOf(table: Table, name: string): TableColumn {
  const alike = table.columns.filter((column) => column.name.toLowerCase() === name.toLowerCase());
  const found = alike.length === 1 ? alike[0] : alike.find((column) => column.name === name);
  if (found) return found;
  const names = table.columns.map((column) => column.name);
  throw new InputError(`there is no column ${quote(name)}. ${suggest(name, names)}`, table);
}

export const isNumeric = (cell: string): boolean =>
  /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(cell) && Number.isFinite(Number(cell));

export const placeOfRow = ({ file, lines }: Table, row: number): Place => ({
  file,
  line: lines[row],
});

/** A column as numbers, NaN where missing. Text is refused, and so is an undeclared -9. */
export function numbersOf(table: Table, name: string): Float64Array {
  return Float64Array.from(columnOf(table, name).cells, (cell, row) => {
    if (cell === null) return NaN;
    if (!isNumeric(cell)) {
      const problem = `${quote(cell)} in column ${quote(name)} is not a number`;
      const fix = 'Correct it, write NA, or name it in the reader option missingValues';
      throw new InputError(`${problem}. ${fix}.`, placeOfRow(table, row));
    }
    if (Number(cell) === -9 && !table.missingDeclared) {
      const problem = `column ${quote(name)} holds -9, which may or may not mean missing`;
      const fix = 'Set the reader option missingValues to "NA,-9" if it does, or to "NA" if not';
      throw new InputError(`${problem}. ${fix}.`, placeOfRow(table, row));
    }
    return Number(cell);
  });
}

/** Each sample's row, by `FID_IID` or else by ID; -1 if it has none. No overlap is an error. */
export function rowsOf(table: Table, ids: readonly string[]): Int32Array {
  const rows = new Map(table.samples.map(({ id }, row) => [id, row]));
  table.samples.forEach(({ family, individual }, row) => {
    const full = `${family}_${individual}`;
    if (family !== undefined && !rows.has(full)) rows.set(full, row);
  });
  const found = Int32Array.from(ids, (id) => rows.get(id) ?? -1);
  if (found.every((row) => row < 0)) {
    const own = examples(table.samples.map(({ id }) => id));
    const problem = `none of its samples (${own}) is among those analysed (${examples(ids)})`;
    throw new InputError(`${problem}. Use the same IDs in both.`, table);
  }
  return found;
}
