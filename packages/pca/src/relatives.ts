import {
  examples,
  forEachBitRow,
  forEachKinship,
  forEachSetBit,
  InputError,
  locate,
  plural,
} from '@lociflow/core';
import type { DivergentPairs, Kinship, Notes } from '@lociflow/core';
import type { Relatives } from './partition';

/** Each sample's relatives among `ids`, by a kinship strictly above the threshold. */
export async function findRelatives(
  ids: readonly string[],
  kinship: Kinship,
  threshold: number,
  notes: Notes,
): Promise<Omit<Relatives, 'divergent'>> {
  const { matrix } = kinship;
  const listed =
    matrix.storage === 'sparse'
      ? matrix.threshold / (kinship.scale === 'kinship' ? 1 : 2)
      : -Infinity;
  if (listed > threshold * (1 + 1e-9)) {
    notes.warn(
      `The kinship input lists only pairs from ${listed.toPrecision(3)} up, so relatives between kinshipThreshold and that count as unrelated.`,
    );
  }
  if (kinship.estimator === 'GRM') {
    notes.warn(
      'A standard GRM mixes ancestry with kinship, so whole populations can pass for families. Use kinship.king.',
    );
  }
  const own = locate(kinship.ids, ids);
  const selves = new Float64Array(ids.length);
  const forEachRelated = (visit: (i: number, j: number, value: number) => void): Promise<void> =>
    forEachKinship(kinship, (i, j, value) => {
      if (!(value > threshold) || own[i] < 0 || own[j] < 0) return;
      if (i === j) {
        selves[own[i]] = value;
      } else {
        visit(own[i], own[j], value);
        visit(own[j], own[i], value);
      }
    });
  // Counted first, then filled in: KING can call millions of pairs related in an admixed biobank.
  const starts = new Float64Array(ids.length + 1);
  await forEachRelated((i) => starts[i + 1]++);
  for (let i = 0; i < ids.length; i++) starts[i + 1] += starts[i];
  const others = new Uint32Array(starts[ids.length]);
  const values = new Float64Array(others.length);
  const next = starts.slice();
  await forEachRelated((i, j, value) => {
    others[next[i]] = j;
    values[next[i]++] = value;
  });

  // Summed in order of size, so that equal totals are equal whatever the order of the rows.
  const totalKinship = Float64Array.from(
    ids,
    (_, i) =>
      values
        .subarray(starts[i], starts[i + 1])
        .sort()
        .reduce((sum, x) => sum + x, 0) + selves[i],
  );
  return {
    ids,
    partners: ids.map((_, i) => others.subarray(starts[i], starts[i + 1])),
    totalKinship,
  };
}

type Visit = (i: number, j: number) => void;

function visitBits({ file }: DivergentPairs, rows: number, visit: Visit): Promise<void> {
  return forEachBitRow(file, rows, (i, words) => forEachSetBit(words, (j) => visit(i, j)));
}

/** δ for each sample: the others below the threshold that are not its relatives. */
export async function countDivergent(
  { ids, partners }: Omit<Relatives, 'divergent'>,
  divergence: Kinship,
  threshold: number,
  notes: Notes,
): Promise<Uint32Array> {
  const known = new Set(divergence.ids);
  const lacking = ids.filter((id) => !known.has(id));
  if (lacking.length > 0) {
    throw new InputError(
      `the divergence input lacks ${plural(lacking.length, 'sample')}: ${examples(lacking)}. Compute it on the same samples.`,
    );
  }
  const own = locate(divergence.ids, ids);
  const counts = new Uint32Array(ids.length);
  // marks[j] is the row at hand if j is a relative of its sample.
  const marks = new Int32Array(ids.length).fill(-1);
  let row = -1;
  const visit: Visit = (i, j) => {
    if (own[i] < 0 || own[j] < 0) return;
    if (i !== row) for (const partner of partners[own[(row = i)]]) marks[partner] = i;
    if (marks[own[j]] === i) return;
    counts[own[i]]++;
    counts[own[j]]++;
  };
  const { matrix, divergent } = divergence;
  if (divergent && Math.abs(divergent.threshold - threshold) < 1e-9) {
    await visitBits(divergent, divergence.ids.length, visit);
  } else if (divergent) {
    const problem = `the divergence input keeps only which pairs lie below ${divergent.threshold.toPrecision(3)}`;
    throw new InputError(`${problem}. For another divergenceThreshold, compute it with allPairs.`);
  } else {
    if (matrix.storage === 'sparse' && matrix.threshold > -Infinity) {
      notes.warn(
        'The divergence input lacks its negative pairs, so ancestry could not guide the choice of the unrelated set. Use the result of kinship.king.',
      );
    }
    await forEachKinship(
      divergence,
      (i, j, value) => void (value < threshold && i !== j && visit(i, j)),
    );
  }
  return counts;
}
