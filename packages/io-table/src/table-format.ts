import {
  defineFormat,
  identifySamples,
  InputError,
  plural,
  quote,
  tableType,
} from '@lociflow/core';
import type { Notes, Sample, Table, TableColumn } from '@lociflow/core';
import { encodingOption, readText, toUtf8 } from '@lociflow/text-files';
import { isUtf8 } from 'node:buffer';
import * as z from 'zod';
import { normaliseNumbers } from './decimals';
import { findHeader, findIdColumns, type IdColumns } from './header';
import { blankMissing } from './missing';
import { warnOfOddities } from './oddities';
import { splitRows } from './rows';
import { checkShape, type Grid } from './shape';

const MAX_TABLE_BYTES = 2 ** 28;
const GUESSED_ENCODING = 'windows-1252';
const ENDINGS = ['.tsv', '.csv', '.txt', '.tab', '.pheno', '.phe', '.cov', '.covar'];

const options = z.object({
  idColumn: z.string().optional().describe('The column of sample IDs, if not IID, id or sample'),
  missingValues: z
    .array(z.string())
    .optional()
    .describe('The texts that mean missing, in place of NA and its usual spellings'),
  decimal: z
    .enum(['auto', 'point', 'comma'])
    .default('auto')
    .describe('The decimal mark; auto refuses numbers that could be read both ways'),
  encoding: encodingOption,
});

type Options = z.output<typeof options>;

function splitGrid(text: string, file: string, { idColumn }: Options, notes: Notes): Grid {
  const lines = text.split(/\r\n?|\n/);
  const { index, delimiter } = findHeader(lines, file, idColumn);
  const titles = lines.slice(0, index).filter((line) => !/^(sep=.|[\s,;"]*)$/.test(line));
  if (titles.length > 0) {
    notes.warn(
      `${file}: skipped ${plural(titles.length, 'line')} above the header, starting with ${quote(titles[0])}.`,
    );
  }
  const [header, ...rows] = splitRows(lines.slice(index), delimiter, { file, line: index + 1 });
  return { file, delimiter, header, rows };
}

function readSamples({ file, header, rows }: Grid, { individual, family }: IdColumns): Sample[] {
  const records = rows.map(({ line, cells }) => {
    if (cells[individual] === header.cells[individual]) {
      throw new InputError('the header is repeated here. Remove this line.', { file, line });
    }
    if (cells[individual] === '') {
      throw new InputError('the row has no sample ID. Add it, or remove the row.', { file, line });
    }
    const familyId = family === undefined ? '' : cells[family];
    return { individual: cells[individual], ...(familyId === '' ? {} : { family: familyId }) };
  });
  return identifySamples(records, (row) => ({ file, line: rows[row].line }));
}

/** A guessed code page may misspell a label, but a misspelt ID would lose its sample. */
function checkGuess({ file, rows }: Grid, samples: readonly Sample[], notes: Notes): void {
  const fix = `Save it as UTF-8, or set the reader option encoding, for example to ${GUESSED_ENCODING}`;
  const row = samples.findIndex(({ id }) => /\P{ASCII}/u.test(id));
  if (row >= 0) {
    const problem = `the text is not UTF-8, so the ID that looks like ${quote(samples[row].id)} is uncertain`;
    throw new InputError(`${problem}. ${fix}.`, { file, line: rows[row].line });
  }
  notes.warn(
    `${file} is not UTF-8, and is read as ${GUESSED_ENCODING}; no ID depends on that. ${fix}.`,
  );
}

function readColumns(
  grid: Grid,
  ids: IdColumns,
  { missingValues, decimal }: Options,
  notes: Notes,
): TableColumn[] {
  const { file, delimiter, header, rows } = grid;
  const columnAt = (index: number): TableColumn => ({
    name: header.cells[index],
    cells: rows.map(({ cells }) => cells[index]),
  });
  const blank = (column: TableColumn): TableColumn => blankMissing(column, missingValues);
  const values = header.cells.flatMap((name, index) =>
    name === '' || index === ids.individual || index === ids.family ? [] : [blank(columnAt(index))],
  );
  const setting = {
    file,
    lines: rows.map(({ line }) => line),
    decimal,
    hasSemicolons: delimiter === ';',
  };
  // Blanked again, since -9,0 has only now become -9.0.
  const columns = normaliseNumbers(values, setting, notes).map(blank);
  if (ids.family === undefined) return columns;
  // Families can serve as groups, and stay verbatim like any ID.
  const { name, cells } = columnAt(ids.family);
  return [blankMissing({ name: name.replace(/^#\s*/, ''), cells }, []), ...columns];
}

async function readTable(file: string, chosen: Options, notes: Notes): Promise<Table> {
  const bytes = await readText(file, { limit: MAX_TABLE_BYTES, encoding: chosen.encoding });
  const isGuess = !isUtf8(bytes);
  const text = isGuess ? toUtf8(bytes, GUESSED_ENCODING, file) : bytes;
  const grid = splitGrid(text.toString(), file, chosen, notes);
  checkShape(grid, notes);
  const ids = findIdColumns(grid.header.cells, { file, line: grid.header.line }, chosen.idColumn);
  const samples = readSamples(grid, ids);
  if (isGuess) checkGuess(grid, samples, notes);
  const table = {
    file,
    samples,
    lines: grid.rows.map(({ line }) => line),
    columns: readColumns(grid, ids, chosen, notes),
    missingDeclared: chosen.missingValues !== undefined,
  };
  warnOfOddities(table, notes);
  return table;
}

export const tableFormat = defineFormat({
  name: 'table',
  description: 'A text table with a header and a row per sample',
  type: tableType,
  options,
  extensions: ENDINGS.flatMap((ending) => [ending, `${ending}.gz`]),
  read: readTable,
});
