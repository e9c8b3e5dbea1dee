import type { NumberRule, Sides, TableRules } from './comparison';
import type { JoinedTables } from './join-rows';
import { excessOf, genericRule } from './number-rules';
import { both, entryOf, FATES, SIDES } from './sides';
import type { StepDiff } from './step-diff';

export function reportUnmatched(diff: StepDiff, { file, keys, unmatched }: JoinedTables): void {
  for (const side of SIDES) {
    const cases = diff.differences(`${keys[side].noun} ${FATES[side]}`, file);
    for (const row of unmatched[side]) cases.add(0, () => ({ name: keys[side].nameOf(row) }));
  }
}

/** 1 for each matched variant whose counted allele is another on the second side. */
function findSwaps(diff: StepDiff, { file, keys, matched }: JoinedTables): Uint8Array {
  const [a, b] = both(keys, ({ countedAllele }) => countedAllele);
  const cases = diff.remarks('variants with swapped alleles', file);
  return Uint8Array.from(matched[0], (row, at) => {
    if (a?.(row) === b?.(matched[1][at])) return 0;
    cases.add(0, () => ({ name: keys[0].nameOf(row) }));
    return 1;
  });
}

/** Only a signed column gets near zero by cancellation; tiny values of any other are meant. */
function profileOf(columns: Sides<Float64Array>): { isWhole: boolean; roundingUnit: number } {
  let [isWhole, isSigned, largest] = [true, false, 0];
  for (const column of columns) {
    for (const value of column) {
      if (!Number.isFinite(value)) continue;
      isWhole &&= Number.isInteger(value);
      isSigned ||= value < 0;
      largest = Math.max(largest, Math.abs(value));
    }
  }
  return { isWhole, roundingUnit: isSigned ? Math.min(1, largest) : 0 };
}

interface ColumnTask {
  readonly name: string;
  readonly rule: NumberRule | undefined;
  readonly swaps: Uint8Array;
}

function compareColumn(diff: StepDiff, joined: JoinedTables, task: ColumnTask): void {
  const { file, tables, keys, matched } = joined;
  const { name, swaps } = task;
  const [a, b] = tables;
  const [left, right] = both(tables, (table) => table.column(name));
  const isIdentical = (at: number): boolean =>
    a.matches(matched[0][at], left, b, matched[1][at], right);
  if (swaps.every((swap, at) => swap === 0 && isIdentical(at))) return;

  const { isWhole, roundingUnit } = profileOf(both(tables, (table) => table.numbers(name)));
  const rule = task.rule ?? genericRule(name, isWhole);
  const rounding = roundingUnit * diff.tolerance('absolute');
  const units = typeof rule.scale === 'object' ? a.numbers(rule.scale.column) : undefined;
  const kind = `${keys[0].noun} whose ${name} changed`;
  const isId = name === keys[0].idColumn;
  const cases = isId ? diff.remarks(kind, file) : diff.differences(kind, file);
  matched[0].forEach((row, at) => {
    const isSwapped = swaps[at] === 1 && rule.swapped !== undefined;
    if (!isSwapped && isIdentical(at)) return;
    const texts = [a.text(row, left), b.text(matched[1][at], right)] as const;
    const excess = excessOf(texts, rule, diff, { unit: units?.[row], rounding, isSwapped });
    if (excess <= 1) return;
    cases.add(excess, () => ({
      name: keys[0].nameOf(row),
      detail: `${texts.join(' → ')}${isSwapped ? ' for the other allele' : ''}`,
    }));
  });
}

/** Compares the matched rows, in every column but the keys and those that the caller judges. */
export function compareColumns(
  diff: StepDiff,
  joined: JoinedTables,
  rules: TableRules['columns'] = {},
  judged: readonly string[] = [],
): void {
  const names = both(joined.tables, ({ columns }) =>
    columns.filter((name) => !judged.includes(name) && entryOf(rules, name) !== 'diagnostic'),
  );
  diff.compareNames('columns', names, joined.file);
  const swaps = findSwaps(diff, joined);
  for (const name of names[0]) {
    const rule = entryOf(rules, name);
    if (rule === 'diagnostic' || !names[1].includes(name)) continue;
    if (!joined.keys[0].columns.includes(name)) compareColumn(diff, joined, { name, rule, swaps });
  }
}

export function compareJoined(diff: StepDiff, joined: JoinedTables, rules: TableRules = {}): void {
  reportUnmatched(diff, joined);
  compareColumns(diff, joined, rules.columns);
}
