import type { Sides } from './comparison';
import { keyingFor, type RowKeys } from './row-keys';
import { both, SIDES, type Side } from './sides';
import type { TextTable } from './text-table';

export interface JoinedTables {
  readonly file: string;
  readonly tables: Sides<TextTable>;
  readonly keys: Sides<RowKeys>;
  /** The rows that both tables have: entry i of one list belongs with entry i of the other. */
  readonly matched: Sides<readonly number[]>;
  readonly unmatched: Sides<readonly number[]>;
}

type KeyOf = (side: Side, row: number) => string;

/** Pairs rows off by ever finer keys, each used only for rows that are still ambiguous. */
class Matcher {
  readonly matched: Sides<number[]> = [[], []];
  readonly unmatched: Sides<number[]> = [[], []];
  pending: Sides<number[]>;
  readonly groups: Sides<Uint32Array>;

  constructor(rows: Sides<number>) {
    this.pending = both(rows, (length) => Array.from({ length }, (_, row) => row));
    this.groups = both(rows, (length) => new Uint32Array(length));
  }

  private regroup(keyOf: KeyOf): number {
    const numbers = new Map<string, number>();
    for (const side of SIDES) {
      for (const row of this.pending[side]) {
        const key = keyOf(side, row);
        let group = numbers.get(key);
        if (group === undefined) numbers.set(key, (group = numbers.size));
        this.groups[side][row] = group;
      }
    }
    return numbers.size;
  }

  split(keyOf: KeyOf): void {
    const count = this.regroup(keyOf);
    const sizes = both(SIDES, () => new Uint32Array(count));
    for (const side of SIDES) {
      for (const row of this.pending[side]) sizes[side][this.groups[side][row]]++;
    }
    const partners = new Uint32Array(count);
    for (const row of this.pending[1]) partners[this.groups[1][row]] = row;
    this.pending = both(this.pending, (rows, side) => {
      const ambiguous: number[] = [];
      for (const row of rows) {
        const group = this.groups[side][row];
        if (sizes[1 - side][group] === 0) this.unmatched[side].push(row);
        else if (sizes[0][group] + sizes[1][group] > 2) ambiguous.push(row);
        else if (side === 0) {
          this.matched[0].push(row);
          this.matched[1].push(partners[group]);
        }
      }
      return ambiguous;
    });
  }

  refine(keyOf: KeyOf): void {
    this.split((side, row) => `${this.groups[side][row]}\t${keyOf(side, row)}`);
  }

  /** The last resort: the k-th row of a group, in some order, meets the other side's k-th. */
  rank(order: (side: Side, a: number, b: number) => number): void {
    for (const side of SIDES) this.pending[side].sort((a, b) => order(side, a, b));
    const seen = both(SIDES, () => new Map<number, number>());
    this.refine((side, row) => {
      const earlier = seen[side].get(this.groups[side][row]) ?? 0;
      seen[side].set(this.groups[side][row], earlier + 1);
      return String(earlier);
    });
  }
}

function byCells(table: TextTable, columns: readonly number[], a: number, b: number): number {
  const column = columns.find((own) => !table.matches(a, own, table, b, own));
  if (column === undefined) return 0;
  const byText = table.text(a, column) < table.text(b, column) ? -1 : 1;
  return table.number(a, column) - table.number(b, column) || byText;
}

/** Text and whole numbers can tell rows apart; measurements cannot, as they may have drifted. */
function holdsLabels(table: TextTable, name: string): boolean {
  return table.numbers(name).every((value) => Number.isNaN(value) || Number.isInteger(value));
}

export function joinRows(
  file: string,
  tables: Sides<TextTable>,
  key?: readonly string[],
): JoinedTables {
  const keys = both(tables, keyingFor(tables, key));
  const matcher = new Matcher(both(tables, ({ rows }) => rows));
  matcher.split((side, row) => keys[side].keyOf(row));
  const { idColumn, columns } = keys[0];
  const others = tables[0].columns.filter((name) => tables[1].has(name) && !columns.includes(name));
  for (const name of new Set([...(idColumn === undefined ? [] : [idColumn]), ...others])) {
    if (matcher.pending[0].length === 0) break;
    if (!tables.every((table) => holdsLabels(table, name))) continue;
    const at = both(tables, (table) => table.column(name));
    matcher.refine((side, row) => tables[side].text(row, at[side]));
  }
  const indices = both(tables, (table) => others.map((name) => table.column(name)));
  matcher.rank((side, a, b) => byCells(tables[side], indices[side], a, b));
  return { file, tables, keys, matched: matcher.matched, unmatched: matcher.unmatched };
}
