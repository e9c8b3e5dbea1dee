import { defineFold } from '@lociflow/core';
import { countCodes, flagCorrelatedRows, sliceRows } from '@lociflow/kernels';

export interface Neighbourhoods {
  /** For each variant, how many earlier ones to compare it with. */
  readonly reach: Uint32Array;
  /** Where each variant's flags start, in words. */
  readonly starts: Float64Array;
  readonly r2: number;
}

export function neighbourhoods(reach: Uint32Array, r2: number): Neighbourhoods {
  const starts = new Float64Array(reach.length + 1);
  for (let v = 0; v < reach.length; v++) starts[v + 1] = starts[v] + Math.ceil(reach[v] / 32);
  return { reach, starts, r2 };
}

export interface CorrelatedPairs {
  /** Four genotype counts per variant. */
  readonly counts: Uint32Array;
  readonly starts: Float64Array;
  readonly flags: Uint32Array;
}

export function areCorrelated(
  { starts, flags }: CorrelatedPairs,
  earlier: number,
  later: number,
): boolean {
  const back = later - earlier - 1;
  return ((flags[starts[later] + (back >> 5)] >>> (back & 31)) & 1) === 1;
}

/** Flags nearby variants whose r², over the samples called at both, is above the threshold. */
export const correlatedPairs = defineFold({
  label: 'comparing neighbours',
  borrows: true,
  overlap: (start, { reach }: Neighbourhoods) => reach[start],
  zero: ({ starts }, { variants }) => ({
    counts: new Uint32Array(4 * variants),
    flags: new Uint32Array(starts[variants]),
  }),
  async add({ counts, flags }, { start, calls, overlap }, { reach, starts, r2 }, { compute }) {
    const [first, end] = [start + overlap, start + calls.rows];
    counts.set(await countCodes(compute, sliceRows(calls, overlap, calls.rows)), 4 * first);
    await flagCorrelatedRows(compute, {
      packed: calls,
      firstRow: overlap,
      reach: reach.subarray(first, end),
      // An r² that equals the threshold but for rounding is not above it.
      threshold: r2 * (1 + 2 ** -44),
      starts: Uint32Array.from(starts.subarray(first, end + 1), (word) => word - starts[first]),
      flags: flags.subarray(starts[first], starts[end]),
    });
  },
  finish: (state, { starts }): CorrelatedPairs => ({ ...state, starts }),
});
