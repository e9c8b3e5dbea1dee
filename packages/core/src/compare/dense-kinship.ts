import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import type { DenseMatrix, Kinship } from '../values/kinship';
import { identifySamples } from '../values/samples';
import type { Sides } from './comparison';
import { awaitBoth, both } from './sides';
import type { StepDiff } from './step-diff';
import { forEachUnequalEntry, type TriangleFile } from './triangles';

async function readGctaIds(file: string): Promise<string[]> {
  const lines = (await readFile(file, 'utf8')).split(/\r?\n/).filter(Boolean);
  const records = lines.map((line) => {
    const [family, individual = ''] = line.split('\t');
    return { family, individual };
  });
  return identifySamples(records, (at) => ({ file, line: at + 1 })).map(({ id }) => id);
}

async function compareEntries(
  diff: StepDiff,
  what: string,
  files: Sides<TriangleFile>,
  allowed: (value: number) => number,
): Promise<void> {
  const { ids, path } = files[0];
  const samples = diff.differences(`samples in pairs whose ${what} changed`, basename(path));
  const pairs = diff.differences(`pairs whose ${what} changed`, basename(path));
  const tally = new Uint32Array(ids.length);
  await forEachUnequalEntry(files, (i, j, a, b) => {
    if (Math.abs(a - b) <= allowed(a)) return;
    tally[i]++;
    if (j !== i) tally[j]++;
    pairs.add(Math.abs(a - b), () => ({
      name: `${ids[j]} and ${ids[i]}`,
      detail: `${a.toPrecision(6)} → ${b.toPrecision(6)}`,
    }));
  });
  tally.forEach((count, i) => {
    if (count > 0) samples.add(count, () => ({ name: ids[i], detail: `in ${count}` }));
  });
}

/** Compares two dense matrices. In GCTA's layout, the published IDs and counts are judged too. */
export async function compareDenseKinship(
  diff: StepDiff,
  values: Sides<Kinship>,
  matrices: Sides<DenseMatrix>,
): Promise<void> {
  const stem = basename(matrices[0].file.path, '.bin');
  const ids = diff.has(`${stem}.id`)
    ? await awaitBoth(diff.claim(`${stem}.id`), readGctaIds)
    : both(values, (value) => value.ids);
  diff.compareNames('samples', ids);
  const files = both(matrices, ({ file, bytesPerValue }, side) => ({
    path: file.path,
    bytesPerValue,
    ids: ids[side],
  }));
  const { scale } = values[0];
  const tolerance = diff.tolerance('kinship') * (scale === 'relationship' ? 2 : 1);
  await compareEntries(diff, scale, files, () => tolerance);
  if (!diff.has(`${stem}.N.bin`)) return;
  const counts = both(diff.claim(`${stem}.N.bin`), (path, side) => ({ ...files[side], path }));
  await compareEntries(diff, 'variant count', counts, (n) => n * diff.tolerance('relative'));
}
