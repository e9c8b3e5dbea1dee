import type { Kinship } from '../values/kinship';
import type { NumberRule, Sides } from './comparison';
import type { JoinedTables } from './join-rows';
import { excessOf } from './number-rules';
import { unordered } from './row-keys';
import { both, FATES, SIDES, type Side } from './sides';
import type { StepDiff } from './step-diff';
import { compareColumns } from './tables';

const MEASURES: Readonly<Record<string, NumberRule>> = {
  kinship: { tolerance: 'kinship' },
  ibs0: { tolerance: 'kinship' },
  k0: { tolerance: 'ibd' },
  k2: { tolerance: 'ibd' },
  // A call at the edge of a frequency filter may count on one side only.
  n_snps: { tolerance: 'relative', scale: 'relative' },
};

/** Whether a pair is absent from one side only because it lies at that side's threshold. */
function hoverTest(
  { ids, matrix }: Kinship,
  tolerance: number,
): (key: string, kinship: number) => boolean {
  if (matrix.storage === 'dense') return () => false;
  const isNear = (value: number): boolean => Math.abs(value - matrix.threshold) <= tolerance;
  const listed = new Map<string, number>();
  matrix.values.forEach((value, at) => {
    if (isNear(value)) listed.set(unordered(ids[matrix.first[at]], ids[matrix.second[at]]), value);
  });
  const samples = new Set(ids);
  return (key, kinship) => {
    // If the step itself listed this very value, the row has since gone missing from its table.
    const wasRemoved = Math.abs((listed.get(key) ?? NaN) - kinship) < 1e-9;
    return isNear(kinship) && !wasRemoved && key.split('\t').every((id) => samples.has(id));
  };
}

function reportUnlisted(diff: StepDiff, joined: JoinedTables, side: Side, other: Kinship): void {
  const { file, tables, keys, unmatched } = joined;
  const hovers = hoverTest(other, diff.tolerance('kinship'));
  const column = tables[side].column('kinship');
  const atThreshold = diff.remarks('pairs at the listing threshold', file);
  const changed = diff.differences(`pairs ${FATES[side]}`, file);
  for (const row of unmatched[side]) {
    const kinship = tables[side].number(row, column);
    const isHovering = hovers(keys[side].keyOf(row), kinship);
    diff.hovering += Number(isHovering);
    (isHovering ? atThreshold : changed).add(kinship, () => ({
      name: keys[side].nameOf(row),
      detail: `kinship ${kinship}`,
    }));
  }
}

/** Where a relationship class ends: a column, and a value of it. */
export type ClassBoundaries = NonNullable<Kinship['classBoundaries']>;

function reportRelationships(diff: StepDiff, joined: JoinedTables, edges: ClassBoundaries): void {
  const { file, tables, keys, matched } = joined;
  const have = (name: string): boolean => tables.every((table) => table.has(name));
  const cells = (name: string, at: number): Sides<string> =>
    both(tables, (table, side) => table.text(matched[side][at], table.column(name)));
  const straddles = (name: string, at: number): boolean => {
    const texts = cells(name, at);
    const [low, high] = texts.map(Number).sort((a, b) => a - b);
    const crosses = low < high && edges[name].some((edge) => low <= edge && edge <= high);
    return crosses && excessOf(texts, MEASURES[name], diff) <= 1;
  };
  const bounded = Object.keys(edges).filter((name) => name in MEASURES && have(name));
  const atBoundary = diff.remarks('pairs at a class boundary', file);
  const changed = diff.differences('pairs whose relationship changed', file);
  matched[0].forEach((row, at) => {
    const labels = cells('relationship', at);
    if (labels[0] === labels[1]) return;
    const isHovering = bounded.some((name) => straddles(name, at));
    const [a, b] = cells('kinship', at).map(Number);
    diff.hovering += Number(isHovering);
    (isHovering ? atBoundary : changed).add(Math.abs(a - b), () => ({
      name: keys[0].nameOf(row),
      detail: `${labels.join(' → ')}, kinship ${a} → ${b}`,
    }));
  });
}

export async function comparePairs(
  diff: StepDiff,
  file: string,
  values: Sides<Kinship>,
): Promise<void> {
  const joined = await diff.join(file);
  if (!joined) return;
  const isLabelled = joined.tables.every((table) => table.has('relationship'));
  const edges = values[0].classBoundaries ?? values[1].classBoundaries ?? {};
  if (isLabelled) reportRelationships(diff, joined, edges);
  for (const side of SIDES) reportUnlisted(diff, joined, side, values[1 - side]);
  compareColumns(diff, joined, MEASURES, isLabelled ? ['relationship'] : []);
}
