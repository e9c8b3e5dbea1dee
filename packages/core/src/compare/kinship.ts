import { locate } from '../indices';
import { forEachBitRow, forEachSetBit, type Kinship } from '../values/kinship';
import type { Sides, StoredValues } from './comparison';
import { compareDenseKinship } from './dense-kinship';
import { comparePairs } from './pairs';
import { awaitBoth, both } from './sides';
import type { StepDiff } from './step-diff';

const PAIRS = 'pairs.tsv';

async function divergentCounts({ ids, divergent }: Kinship): Promise<Uint32Array> {
  const counts = new Uint32Array(ids.length);
  if (!divergent) return counts;
  await forEachBitRow(divergent.file, ids.length, (row, words) => {
    forEachSetBit(words, (other) => {
      counts[row]++;
      counts[other]++;
    });
  });
  return counts;
}

/** A sample without relatives is in no row of the table; this is all that is known of it. */
async function compareDivergence(diff: StepDiff, values: Sides<Kinship>): Promise<void> {
  const [a, b] = values;
  const places = locate(a.ids, b.ids);
  if (!a.divergent || !b.divergent || a.ids.length !== b.ids.length || places.includes(-1)) return;
  const counts = await awaitBoth(values, divergentCounts);
  const cases = diff.differences('samples whose divergence from the others changed');
  a.ids.forEach((name, i) => {
    const [before, after] = [counts[0][i], counts[1][places[i]]];
    const change = Math.abs(after - before);
    // One pair may always hover at the threshold.
    if (change <= Math.max(1, diff.tolerance('divergent') * a.ids.length)) return;
    cases.add(change, () => ({ name, detail: `divergent from ${before} → ${after}` }));
  });
}

export async function compareKinship(diff: StepDiff, stored: StoredValues<Kinship>): Promise<void> {
  const values = await stored.load();
  const [a, b] = both(values, ({ matrix }) => matrix);
  diff.compareNames(
    'scales',
    both(values, ({ scale }) => [scale]),
  );
  if (!diff.has(PAIRS) && a.storage === 'dense' && b.storage === 'dense') {
    return compareDenseKinship(diff, values, [a, b]);
  }
  diff.compareNames(
    'samples',
    both(values, ({ ids }) => ids),
  );
  if (!diff.has(PAIRS)) return stored.compareAsData();
  if (diff.isOpen(PAIRS)) await comparePairs(diff, PAIRS, values);
  await compareDivergence(diff, values);
}
