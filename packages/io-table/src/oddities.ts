import { describePlace, isNumeric, placeOfRow, quote } from '@lociflow/core';
import type { Notes, Table, TableColumn } from '@lociflow/core';

interface Oddity {
  readonly row: number;
  readonly message: string;
}

/** These hold IDs, and 0 for an unknown parent. */
const PEDIGREE_COLUMN = /^(#?fid|father|mother|pat|mat)$/i;

/** One `(0.5)` or `#DIV/0!` would turn a numeric covariate into a factor. */
function strayText({ name, cells }: TableColumn): Oddity | undefined {
  if (PEDIGREE_COLUMN.test(name)) return undefined;
  const isText = cells.map((cell) => cell !== null && !isNumeric(cell));
  const row = isText.indexOf(true);
  const filled = cells.filter((cell) => cell !== null).length;
  if (row < 0 || 2 * isText.filter(Boolean).length >= filled) return undefined;
  const problem = `column ${quote(name)} is mostly numbers, but ${quote(cells[row] ?? '')} makes it text`;
  return {
    row,
    message: `${problem}. Correct the cell, or name it in the reader option missingValues.`,
  };
}

/** `Paris`, `paris` and `Paris.` would be three levels of a factor. */
function nearTwin({ name, cells }: TableColumn): Oddity | undefined {
  const spellings = new Map<string, string>();
  for (const cell of new Set(cells)) {
    if (cell === null || isNumeric(cell)) continue;
    const key = cell.normalize('NFKC').toLowerCase().replace(/\.$/, '');
    const twin = spellings.get(key);
    if (twin !== undefined) {
      const problem = `${quote(twin)} and ${quote(cell)} in column ${quote(name)} count as different`;
      return { row: cells.indexOf(cell), message: `${problem}. Spell them alike if they are not.` };
    }
    spellings.set(key, cell);
  }
  return undefined;
}

function summaryRow({ samples }: Table): Oddity | undefined {
  const row = samples.findIndex(({ id }) => /^(totals?|sum|mean|average):?$/i.test(id));
  if (row < 0) return undefined;
  return {
    row,
    message: `${quote(samples[row].id)} is read as a sample. Remove the row if it is a summary.`,
  };
}

/** Points out what is read as it stands, but is probably a slip. */
export function warnOfOddities(table: Table, notes: Notes): void {
  const oddities = [
    summaryRow(table),
    ...table.columns.map((column) => strayText(column) ?? nearTwin(column)),
  ];
  for (const oddity of oddities) {
    if (oddity) notes.warn(`${describePlace(placeOfRow(table, oddity.row))}: ${oddity.message}`);
  }
}
