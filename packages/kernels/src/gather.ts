import { readSync } from 'node:fs';
import type { KernelArgument } from './addon';
import { dispatch, type Compute } from './compute';
import { flatten, packCodes, strideOf, uninitialisedPacked, type Packed } from './packed';

export interface Gathering {
  /** The bytes from one row of 2-bit codes to the next. */
  readonly stride: number;
  readonly rows: Uint32Array;
  /** The columns to take, or the number of leading ones. */
  readonly columns: Uint32Array | number;
  /** The new code for each old one. */
  readonly recode?: readonly [number, number, number, number];
}

interface Origin {
  readonly kernel: string;
  readonly values: readonly KernelArgument[];
  readRow(row: number): Uint8Array;
}

async function gatherFrom(
  compute: Compute,
  origin: Origin,
  job: Gathering,
  into?: Packed,
): Promise<Packed> {
  const { stride, rows, columns, recode = [0, 1, 2, 3] } = job;
  const leading = typeof columns === 'number';
  const chosen = leading ? new Uint32Array(0) : columns;
  const to = into ?? uninitialisedPacked(rows.length, leading ? columns : columns.length);
  const selection = [...flatten(to), stride, rows, chosen.length, chosen, Uint32Array.from(recode)];
  await dispatch(compute, origin.kernel, [...origin.values, ...selection], () =>
    rows.forEach((row, at) => {
      const bytes = origin.readRow(row);
      const picked = packCodes(1, to.columns, (_, index) => {
        const column = leading ? index : chosen[index];
        return recode[(bytes[column >> 2] >> ((column & 3) * 2)) & 3];
      });
      to.bytes.set(picked.bytes, at * strideOf(to.columns));
    }),
  );
  return to;
}

/** Picks rows and columns, in any order, and recodes them. */
export function gather(
  compute: Compute,
  job: Gathering & { readonly bytes: Uint8Array },
  into?: Packed,
): Promise<Packed> {
  const readRow = (row: number): Uint8Array => job.bytes.subarray(row * job.stride);
  return gatherFrom(compute, { kernel: 'gather', values: [job.bytes], readRow }, job, into);
}

/** `gather` from an open file, whose first row starts at `offset`. */
export function gatherFile(
  compute: Compute,
  job: Gathering & { readonly file: number; readonly offset: number },
): Promise<Packed> {
  const { file, offset, stride } = job;
  const readRow = (row: number): Uint8Array => {
    const bytes = new Uint8Array(stride);
    if (readSync(file, bytes, 0, stride, offset + row * stride) === stride) return bytes;
    throw new RangeError('the file could not be read to its end');
  };
  return gatherFrom(compute, { kernel: 'gatherFile', values: [file, offset], readRow }, job);
}

/** `gather` from a packed matrix. What is not chosen is kept whole. */
export function select(
  compute: Compute,
  from: Packed,
  { rows, columns }: { readonly rows?: Uint32Array; readonly columns?: Uint32Array },
): Promise<Packed> {
  return gather(compute, {
    bytes: from.bytes,
    stride: strideOf(from.columns),
    rows: rows ?? new Uint32Array(from.rows).map((_, row) => row),
    columns: columns ?? from.columns,
  });
}
