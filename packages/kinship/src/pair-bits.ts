import { bitTriangleWords, forEachSetBit, range } from '@lociflow/core';
import { triangle, type Band, type PairList } from '@lociflow/kernels';
import { connectedComponents } from '@lociflow/numerics';

/** A bit for each pair j < i of a band. */
export const emptyBits = ({ start, end }: Band): Uint32Array =>
  new Uint32Array(bitTriangleWords(end) - bitTriangleWords(start));

export function bitRow(bits: Uint32Array, { start }: Band, i: number): Uint32Array {
  const first = bitTriangleWords(i) - bitTriangleWords(start);
  return bits.subarray(first, first + Math.ceil(i / 32));
}

/** The cells j < i of a band's row. */
export function cellRow<Cells extends Int32Array | Float32Array>(
  cells: Cells,
  { start }: Band,
  i: number,
): Cells {
  const first = triangle(i) - triangle(start);
  return cells.subarray(first, first + i) as Cells;
}

/** Some rows of the triangle, with the pairs that are worth measuring; all, without `bits`. */
export interface Candidates {
  readonly band: Band;
  readonly bits?: Uint32Array;
}

function partnersOf({ band, bits }: Candidates, i: number): Uint32Array {
  if (!bits) return range(0, i);
  const partners: number[] = [];
  forEachSetBit(bitRow(bits, band, i), (j) => partners.push(j));
  return Uint32Array.from(partners);
}

/** The pairs of some whole rows, in order, with `first` > `second`. */
export interface Batch extends PairList {
  readonly rows: Band;
}

/** Cuts candidates into batches of about `size` pairs. */
export function* batchesOf(candidates: Candidates, size: number): Generator<Batch> {
  const { band } = candidates;
  for (let start = band.start, end = start; start < band.end; start = end) {
    const rows: Uint32Array[] = [];
    let count = 0;
    while (end < band.end && count < size)
      count += rows[rows.push(partnersOf(candidates, end++)) - 1].length;
    const batch = {
      rows: { start, end },
      first: new Uint32Array(count),
      second: new Uint32Array(count),
    };
    let next = 0;
    rows.forEach((partners, row) => {
      batch.second.set(partners, next);
      batch.first.fill(start + row, next, (next += partners.length));
    });
    yield batch;
  }
}

const TILE = 32;

/** An order of the pairs in which neighbours share samples: family by family, in small tiles. */
export function localOrder(pairs: PairList, samples: number): Uint32Array {
  const roots = connectedComponents(samples, [pairs]);
  const tiles = new Uint32Array(samples);
  range(0, samples)
    .sort((a, b) => roots[a] - roots[b] || a - b)
    .forEach((sample, rank) => (tiles[sample] = Math.floor(rank / TILE)));
  // Two stable counting sorts.
  let order = range(0, pairs.first.length);
  for (const side of [pairs.second, pairs.first]) {
    const starts = new Uint32Array(Math.ceil(samples / TILE) + 1);
    for (let pair = 0; pair < side.length; pair++) starts[tiles[side[pair]] + 1]++;
    for (let tile = 1; tile < starts.length; tile++) starts[tile] += starts[tile - 1];
    const sorted = new Uint32Array(order.length);
    for (let at = 0; at < order.length; at++) sorted[starts[tiles[side[order[at]]]]++] = order[at];
    order = sorted;
  }
  return order;
}
