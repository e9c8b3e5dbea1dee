import { countCodes } from '@lociflow/kernels';
import { defineFold } from './fold';

/** For each variant, its calls of 0, 1 and 2 ALT alleles and its missing ones. */
export const genotypeCounts = defineFold({
  label: 'counting genotypes',
  borrows: true,
  zero: (_: { readonly samples?: Uint32Array }, { variants }) => ({
    counts: new Uint32Array(4 * variants),
  }),
  async add({ counts }, { start, calls }, { samples }, { compute }) {
    counts.set(await countCodes(compute, calls, samples), 4 * start);
  },
  finish: ({ counts }) => counts,
});
