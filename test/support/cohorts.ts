import { Genotypes, memorySource, variantsFrom } from '@lociflow/core';
import { packCodes, unpackRow } from '@lociflow/kernels';
import { Random } from '@lociflow/numerics';
import { ped20Families, simulateCohort, unrelatedFounders } from '@lociflow/simulate';

export const sequence = (length, value = (i) => i) => Array.from({ length }, (_, i) => value(i));

const samplesOf = (ids) => ids.map((id) => ({ id, individual: id }));

/** From `calls[variant][sample]`, which holds ALT counts, and 3 for missing. */
export function genotypesOf(calls, { ids, place } = {}) {
  const samples = samplesOf(ids ?? sequence(calls[0].length, (i) => `s${1000 + i}`));
  const variants = variantsFrom(
    calls.map((_, v) => ({
      contig: '1',
      position: v + 1,
      id: `v${v}`,
      ref: 'A',
      alt: 'C',
      ...place?.(v),
    })),
  );
  const packed = packCodes(calls.length, samples.length, (v, i) => calls[v][i]);
  return new Genotypes(memorySource({ samples, variants }, packed));
}

/** Families of 20 and then unrelated people, with `rows[variant][sample]` for the oracles. */
export async function cohortOf({
  families = 0,
  unrelated = 0,
  others = [],
  ancestry,
  seed,
  ...options
}) {
  const members = [
    ...ped20Families({ count: families, ancestry, seed }),
    ...unrelatedFounders({ count: unrelated, ancestry, seed }),
    ...others,
  ];
  const cohort = await simulateCohort({ members, seed, ...options });
  const rows = () => sequence(cohort.calls.rows, (v) => unpackRow(cohort.calls, v));
  return { ...cohort, members, ids: cohort.genotypes.ids, rows };
}

/** A sample table from columns of numbers, text and `null`. */
export const tableOf = (ids, columns) => ({
  file: 'traits.tsv',
  samples: samplesOf(ids),
  lines: ids.map((_, row) => row + 2),
  columns: Object.entries(columns).map(([name, cells]) => ({
    name,
    cells: Array.from(cells, (cell) => (cell === null ? null : String(cell))),
  })),
  missingDeclared: false,
});

/** Components from columns of scores. */
export const componentsOf = (ids, columns, training = ids.map(() => 1)) => ({
  ids,
  count: columns.length,
  scores: Float64Array.from(ids.flatMap((_, i) => columns.map((column) => column[i]))),
  training: Uint8Array.from(training),
  eigenvalues: new Float64Array(columns.length).fill(1),
  trace: ids.length,
});

export const scoresOf = ({ ids, count, scores }, k) => ids.map((_, i) => scores[i * count + k]);

export function shuffledOrder(length, seed) {
  const random = new Random(seed, 'shuffle');
  const keys = sequence(length, () => random.uniform());
  return Uint32Array.from(keys.keys()).sort((a, b) => keys[a] - keys[b]);
}
