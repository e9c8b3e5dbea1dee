import type { Sides } from './comparison';
import type { TextTable } from './text-table';

type RowText = (row: number) => string;

/** How the rows of one table are identified. */
export interface RowKeys {
  /** What a row is, in the plural. */
  readonly noun: string;
  readonly columns: readonly string[];
  readonly keyOf: RowText;
  readonly nameOf: RowText;
  /** A variant's ID: it tells apart variants at one site, and may otherwise change freely. */
  readonly idColumn?: string;
  readonly countedAllele?: RowText;
}

function reader(table: TextTable, name: string): RowText {
  const column = table.column(name);
  return (row) => table.text(row, column);
}

export const unordered = (a: string, b: string): string => (a < b ? `${a}\t${b}` : `${b}\t${a}`);

function plainKeys(table: TextTable, columns: readonly string[], noun: string): RowKeys {
  const readers = columns.map((name) => reader(table, name));
  const cells = (row: number): string[] => readers.map((read) => read(row));
  return {
    noun,
    columns,
    keyOf: (row) => cells(row).join('\t'),
    nameOf: (row) => cells(row).join(' '),
  };
}

function pairKeys(table: TextTable): RowKeys {
  const [first, second] = [reader(table, 'id1'), reader(table, 'id2')];
  return {
    noun: 'pairs',
    columns: ['id1', 'id2'],
    keyOf: (row) => unordered(first(row), second(row)),
    nameOf: (row) => `${first(row)} and ${second(row)}`,
  };
}

function variantKeys(table: TextTable, columns: readonly string[], idColumn?: string): RowKeys {
  const [contig, position, other, counted] = columns.map((name) => reader(table, name));
  const id = idColumn === undefined ? (): string => '' : reader(table, idColumn);
  return {
    noun: 'variants',
    columns,
    idColumn,
    countedAllele: counted,
    keyOf(row) {
      const base = Number(position(row));
      const site = base > 0 ? [contig(row).replace(/^chr/i, ''), base] : [id(row)];
      return [...site, unordered(other(row), counted(row))].join('\t');
    },
    nameOf: (row) =>
      `${id(row)} ${contig(row)}:${position(row)}:${other(row)}:${counted(row)}`.trimStart(),
  };
}

/** Ours, and GWAS-SSF's. The counted allele is last. */
const VARIANT_LAYOUTS = [
  ['chromosome', 'position', 'ref', 'alt'],
  ['chromosome', 'base_pair_location', 'other_allele', 'effect_allele'],
];

/** Chooses among the key columns that both tables have. */
export function keyingFor(
  tables: Sides<TextTable>,
  declared?: readonly string[],
): (table: TextTable) => RowKeys {
  if (declared) return (table) => plainKeys(table, declared, 'rows');
  const have = (...names: string[]): boolean => tables.every((table) => table.has(...names));
  if (have('id1', 'id2')) return pairKeys;
  if (have('id')) return (table) => plainKeys(table, ['id'], 'samples');
  const layout = VARIANT_LAYOUTS.find((names) => have(...names));
  const id = ['variant_id', 'rsid'].find((name) => have(name));
  if (layout) return (table) => variantKeys(table, layout, id);
  if (id) return (table) => plainKeys(table, [id], 'variants');
  const [first] = tables[0].columns;
  return (table) => plainKeys(table, [have(first) ? first : table.columns[0]], 'rows');
}
