import { triangle } from '@lociflow/kernels';
import { open, stat } from 'node:fs/promises';
import { InputError } from '../errors';
import { locate } from '../indices';
import type { Sides } from './comparison';

/** A lower triangle with its diagonal, row after row. */
export interface TriangleFile {
  readonly path: string;
  readonly ids: readonly string[];
  readonly bytesPerValue: 4 | 8;
}

type Cells = Float32Array | Float64Array;

async function checkSize({ path, ids, bytesPerValue }: TriangleFile): Promise<void> {
  if ((await stat(path)).size === triangle(ids.length) * bytesPerValue) return;
  const problem = `its size does not fit a matrix of ${ids.length} samples`;
  throw new InputError(`${problem}. Run its step again.`, { file: path });
}

/** Rows `first` to `last - 1`, in bands of about `size` cells. */
async function* bandsOf(
  { path, bytesPerValue }: TriangleFile,
  [first, last]: readonly [number, number],
  size: number,
): AsyncGenerator<{ start: number; end: number; cells: Cells }> {
  const handle = await open(path);
  try {
    for (let start = first, end = first + 1; start < last; start = end++) {
      while (end < last && triangle(end + 1) - triangle(start) <= size) end++;
      const length = triangle(end) - triangle(start);
      const cells = bytesPerValue === 4 ? new Float32Array(length) : new Float64Array(length);
      await handle.read(cells, 0, cells.byteLength, triangle(start) * bytesPerValue);
      yield { start, end, cells };
    }
  } finally {
    await handle.close();
  }
}

/**
 * Visits the entries in which two matrices differ, joined by ID, with the first's row and column.
 * It holds one band of the first at a time, and streams the rows of the second that can meet it:
 * one read in all if the orders agree, and at worst one for each band.
 */
export async function forEachUnequalEntry(
  [a, b]: Sides<TriangleFile>,
  visit: (i: number, j: number, first: number, second: number) => void,
  bandCells = 2 ** 25,
): Promise<void> {
  await Promise.all([a, b].map(checkSize));
  const places = locate(b.ids, a.ids);
  for await (const held of bandsOf(a, [0, a.ids.length], bandCells)) {
    const first = places.findIndex((place) => place >= held.start && place < held.end);
    if (first < 0) continue;
    const last = places.findLastIndex((place) => place >= 0 && place < held.end) + 1;
    const base = triangle(held.start);
    for await (const { start, end, cells } of bandsOf(b, [first, last], bandCells / 16)) {
      for (let row = start, cell = 0; row < end; row++) {
        for (let column = 0; column <= row; column++, cell++) {
          const i = Math.max(places[row], places[column]);
          const j = Math.min(places[row], places[column]);
          if (j < 0 || i < held.start || i >= held.end) continue;
          const own = held.cells[triangle(i) + j - base];
          if (!Object.is(own, cells[cell])) visit(i, j, own, cells[cell]);
        }
      }
    }
  }
}
