import { gather, select, sliceRows, stackRows, uninitialisedPacked } from '@lociflow/kernels';
import type { Packed } from '@lociflow/kernels';
import { open } from 'node:fs/promises';
import { InputError, quote } from '../errors';
import { locate, pick, range } from '../indices';
import type { GenotypeSource } from './genotypes';
import type { Sample } from './samples';
import { concatVariants, type Variants } from './variants';

interface Contents {
  readonly samples: readonly Sample[];
  readonly variants: Variants;
}

/** Calls that are already in memory. */
export const memorySource = (contents: Contents, calls: Packed): GenotypeSource => ({
  kind: 'calls',
  ...contents,
  read: (compute, rows, columns) => select(compute, calls, { rows, columns }),
});

/** A file with a row of 2-bit codes per variant. */
export interface PackedFile {
  readonly path: string;
  readonly offset: number;
  readonly stride: number;
  /** The ALT count, or 3 for missing, that each of the file's codes stands for. */
  readonly recode?: readonly [number, number, number, number];
}

const READ_BYTES = 2 ** 22;
/** Reading past this many unwanted bytes costs more than another call. */
const MAX_GAP_BYTES = 2 ** 18;

const spareBuffers: Buffer[] = [];

/** The end of the run of rising, nearby rows from `first` that one read can serve. */
function endOfRun(rows: Uint32Array, first: number, stride: number): number {
  let end = first + 1;
  while (
    end < rows.length &&
    rows[end] > rows[end - 1] &&
    (rows[end] - rows[end - 1] - 1) * stride <= MAX_GAP_BYTES &&
    (rows[end] - rows[first] + 1) * stride <= READ_BYTES
  ) {
    end++;
  }
  return end;
}

export function fileSource(contents: Contents, file: PackedFile): GenotypeSource {
  const { path, offset, stride, recode } = file;
  return {
    kind: 'calls',
    ...contents,
    async read(compute, rows, samples) {
      const columns = samples ?? contents.samples.length;
      const calls = uninitialisedPacked(rows.length, samples?.length ?? contents.samples.length);
      const handle = await open(path);
      const buffer =
        (stride <= READ_BYTES && spareBuffers.pop()) ||
        Buffer.allocUnsafeSlow(Math.max(READ_BYTES, stride));
      try {
        for (let first = 0, end; first < rows.length; first = end) {
          end = endOfRun(rows, first, stride);
          const base = rows[first];
          const bytes = buffer.subarray(0, (rows[end - 1] - base + 1) * stride);
          const { bytesRead } = await handle.read(bytes, 0, bytes.length, offset + base * stride);
          if (bytesRead < bytes.length) {
            throw new InputError('the file shrank while it was read. Run again.', { file: path });
          }
          const local = rows.slice(first, end).map((row) => row - base);
          const into = sliceRows(calls, first, end);
          await gather(compute, { bytes, stride, rows: local, columns, recode }, into);
        }
      } finally {
        if (spareBuffers.length < 2) spareBuffers.push(buffer);
        await handle.close();
      }
      return calls;
    },
  };
}

/** Where the first file's samples stand in another file, unless they are in the same order. */
function alignSamples(
  first: readonly Sample[],
  other: readonly Sample[],
  file: string,
): Uint32Array | undefined {
  const [wanted, ids] = [first, other].map((samples) => samples.map(({ id }) => id));
  const positions = locate(wanted, ids);
  const odd = wanted[positions.indexOf(-1)] ?? ids[locate(ids, wanted).indexOf(-1)];
  if (odd !== undefined) {
    const problem = `its samples differ from the first file's: only one has ${quote(odd)}`;
    throw new InputError(`${problem}. Give files that hold the same samples.`, { file });
  }
  return positions.every((at, i) => at === i) ? undefined : Uint32Array.from(positions);
}

/** Files of the same samples, such as one per chromosome, read as one. */
export function concatSources(
  parts: readonly GenotypeSource[],
  files: readonly string[],
): GenotypeSource {
  const { kind, samples } = parts[0];
  const orders = parts.map((part, i) => alignSamples(samples, part.samples, files[i]));
  const starts = [0];
  parts.forEach(({ variants }, i) => starts.push(starts[i] + variants.count));
  return {
    kind,
    samples,
    variants: concatVariants(parts.map(({ variants }) => variants)),
    async read(compute, rows, chosen) {
      const pieces: Packed[] = [];
      for (let first = 0, end = 0; first < rows.length; first = end) {
        const part = starts.findLastIndex((start) => start <= rows[first]);
        while (rows[end] >= starts[part] && rows[end] < starts[part + 1]) end++;
        const local = rows.slice(first, end).map((row) => row - starts[part]);
        const order = orders[part];
        const columns = order ? pick(order, chosen ?? range(0, samples.length)) : chosen;
        pieces.push(await parts[part].read(compute, local, columns));
      }
      return stackRows(pieces);
    },
  };
}
