import { cheapestAssignment } from './assignment';
import type { Sides } from './comparison';
import type { JoinedTables } from './join-rows';
import { both } from './sides';
import type { StepDiff } from './step-diff';
import { compareColumns, compareJoined, reportUnmatched } from './tables';
import type { TextTable } from './text-table';

interface Source {
  readonly name: string;
  /** For the matched samples. */
  readonly shares: Float64Array;
}

function sourcesOf(table: TextTable, rows: readonly number[]): Source[] {
  return table.columns.flatMap((name) => {
    const all = table.numbers(name);
    const holdsShares = all.some(Number.isFinite) && !all.some((v) => v < -0.01 || v > 1.01);
    if (name === 'id' || !holdsShares) return [];
    return [{ name, shares: Float64Array.from(rows, (row) => all[row]) }];
  });
}

const gap = (a: number, b: number): number =>
  Number.isNaN(a) || Number.isNaN(b) ? Number(!Object.is(a, b)) : Math.abs(a - b);

/** Each source with its counterpart. Where one side has more, the rest are left out. */
function matchSources([a, b]: Sides<readonly Source[]>): Sides<Source>[] {
  const places = Array.from({ length: Math.max(a.length, b.length) }, (_, k) => k);
  const distance = (i: number, j: number): number =>
    a[i] && b[j] ? a[i].shares.reduce((sum, own, at) => sum + gap(own, b[j].shares[at]), 0) : 0;
  return cheapestAssignment(places.map((i) => places.map((j) => distance(i, j)))).flatMap((j, i) =>
    a[i] && b[j] ? [[a[i], b[j]] as const] : [],
  );
}

function reportMoves(diff: StepDiff, joined: JoinedTables, pairs: readonly Sides<Source>[]): void {
  const moved = diff.differences('samples whose ancestry moved', joined.file);
  joined.matched[0].forEach((row, at) => {
    const gaps = pairs.map(([a, b]) => gap(a.shares[at], b.shares[at]));
    const largest = Math.max(...gaps);
    if (largest <= diff.tolerance('proportion')) return;
    const [a, b] = pairs[gaps.indexOf(largest)];
    moved.add(largest, () => ({
      name: joined.keys[0].nameOf(row),
      detail: `${a.name} ${a.shares[at]} → ${b.shares[at]}`,
    }));
  });
}

/** Compares tables of `id` and a column for each source, whatever the sources' names and order. */
export async function compareProportions(diff: StepDiff, file: string): Promise<void> {
  const joined = await diff.join(file);
  if (!joined) return;
  if (joined.keys[0].noun !== 'samples') return compareJoined(diff, joined);
  reportUnmatched(diff, joined);
  const sources = both(joined.tables, (table, side) => sourcesOf(table, joined.matched[side]));
  const pairs = matchSources(sources);
  reportMoves(diff, joined, pairs);
  for (const [{ name }, b] of pairs.filter(([a, b]) => a.name !== b.name)) {
    diff.remarks('sources relabelled', file).add(0, () => ({ name, detail: `now ${b.name}` }));
  }
  const spare = both(sources, (own, side) =>
    own.filter((source) => !pairs.some((pair) => pair[side] === source)).map(({ name }) => name),
  );
  diff.compareNames('sources', spare, file);
  const judged = sources.flat().map(({ name }) => name);
  compareColumns(diff, joined, {}, judged);
}
