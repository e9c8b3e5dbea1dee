import { appendRows, type Column, type Step } from '@lociflow/core';
import { variantIds, type Genome } from './genome';
import { populationName, type Lineage } from './pedigree';
import type { RelatedPair } from './relatedness';

const ROWS_PER_WRITE = 2 ** 14;

const perPopulation = (name: string, columns: readonly Column[]): Record<string, Column> =>
  Object.fromEntries(columns.map((column, k) => [`${name}_${populationName(k)}`, column]));

export function writeSampleTruth(
  step: Step,
  lineage: Lineage,
  values: Float64Array,
): Promise<void> {
  const { samples, parents, ancestry } = lineage;
  const shares = ancestry[0].map((_, k) => Float64Array.from(ancestry, (own) => own[k]));
  return step.writeTable('truth-samples.tsv', {
    id: samples.map(({ id }) => id),
    family: samples.map(({ id, family }) => family ?? id),
    founder: parents.map((couple) => String(!couple)),
    ...perPopulation('ancestry', shares),
    genetic_value: values,
  });
}

export const writePairTruth = (step: Step, pairs: readonly RelatedPair[]): Promise<void> =>
  step.writeTable('truth-pairs.tsv', {
    id1: pairs.map(({ id1 }) => id1),
    id2: pairs.map(({ id2 }) => id2),
    kinship: Float64Array.from(pairs, ({ kinship }) => kinship),
    k0: Float64Array.from(pairs, ({ k0 }) => k0),
    k2: Float64Array.from(pairs, ({ k2 }) => k2),
  });

/** In pieces, so that millions of IDs are never strings at once. */
export async function writeVariantTruth(
  step: Step,
  genome: Genome,
  effects: Float64Array,
): Promise<void> {
  const name = 'truth-variants.tsv';
  for (let start = 0; start < genome.count; start += ROWS_PER_WRITE) {
    const end = Math.min(genome.count, start + ROWS_PER_WRITE);
    const frequencies = genome.frequencies.map((all) => all.subarray(start, end));
    const columns = {
      variant_id: variantIds(start, end),
      ...perPopulation('frequency', frequencies),
      effect: effects.subarray(start, end),
    };
    await (start === 0 ? step.writeTable(name, columns) : appendRows(step.path(name), columns));
  }
}
