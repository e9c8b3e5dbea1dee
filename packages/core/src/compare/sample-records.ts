import type { Pedigree } from '../values/pedigree';
import type { Table } from '../values/table';
import type { Sides, StoredValues } from './comparison';
import { joinRows } from './join-rows';
import { both } from './sides';
import type { StepDiff } from './step-diff';
import { compareJoined } from './tables';
import { TextTable } from './text-table';

function compareRecords(diff: StepDiff, name: string, records: Sides<string[][]>): void {
  const tables = both(records, (rows) => TextTable.from(rows, name));
  compareJoined(diff, joinRows(name, tables));
}

export async function compareTables(diff: StepDiff, stored: StoredValues<Table>): Promise<void> {
  const values = await stored.load();
  // A published table is judged as it now stands, with the step's other files.
  if (diff.has(values[0].file)) return;
  const records = both(values, ({ samples, columns }) => [
    ['id', ...columns.map(({ name }) => name)],
    ...samples.map(({ id }, row) => [id, ...columns.map(({ cells }) => cells[row] ?? 'NA')]),
  ]);
  compareRecords(diff, 'the stored table', records);
}

export async function comparePedigrees(
  diff: StepDiff,
  stored: StoredValues<Pedigree>,
): Promise<void> {
  const fields = ['id', 'family', 'father', 'mother', 'sex'] as const;
  const records = both(await stored.load(), ({ members }) => [
    [...fields],
    ...members.map((member) => fields.map((field) => member[field] ?? 'NA')),
  ]);
  compareRecords(diff, 'the stored pedigree', records);
}
