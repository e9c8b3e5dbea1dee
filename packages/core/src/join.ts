import { examples, InputError } from './errors';
import { indicesWhere, locate } from './indices';
import type { Notes } from './output/records';
import { plural } from './quantities';
import type { Genotypes } from './values/genotypes';

/** Where each wanted ID stands in another value, or -1. No overlap at all is an error. */
export function joinIds(
  wanted: readonly string[],
  ids: readonly string[],
  what: string,
): Int32Array {
  const positions = locate(wanted, ids);
  if (positions.some((position) => position >= 0)) return positions;
  const problem = `none of the samples (${examples(wanted)}) is in ${what} (${examples(ids)})`;
  throw new InputError(`${problem}. Use the same IDs in both.`);
}

/** The genotypes of the samples that another value has too, and their rows in it. */
export function samplesIn(
  genotypes: Genotypes,
  ids: readonly string[],
  what: string,
  notes: Notes,
): { readonly genotypes: Genotypes; readonly rows: Uint32Array } {
  const positions = joinIds(genotypes.ids, ids, what);
  const samples = indicesWhere(positions.length, (i) => positions[i] >= 0);
  const lost = genotypes.ids.filter((_, i) => positions[i] < 0);
  notes.drop({ what: 'samples', count: lost.length, reason: `not in ${what}` });
  if (lost.length > 0)
    notes.warn(`Left out ${plural(lost.length, 'sample')} not in ${what}: ${examples(lost)}.`);
  return { genotypes: genotypes.select({ samples }), rows: samples.map((i) => positions[i]) };
}
