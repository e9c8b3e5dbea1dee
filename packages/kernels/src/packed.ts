import type { KernelArgument } from './addon';
import { dispatch, type Compute } from './compute';

/** The code of a missing call. Codes 0, 1 and 2 count alleles. */
export const MISSING = 3;

/** A matrix of 2-bit codes, low bits first. Each row is zero-padded to `strideOf(columns)` bytes. */
export interface Packed {
  readonly rows: number;
  readonly columns: number;
  readonly bytes: Uint8Array;
}

export const strideOf = (columns: number): number => Math.ceil(columns / 256) * 64;

export const createPacked = (rows: number, columns: number): Packed => ({
  rows,
  columns,
  bytes: new Uint8Array(rows * strideOf(columns)),
});

const spareBuffers: ArrayBuffer[] = [];
const MAX_SPARE_BUFFERS = 4;

/** For kernels that write every byte; the twins clear it first. */
export function uninitialisedPacked(rows: number, columns: number): Packed {
  const length = rows * strideOf(columns);
  const at = spareBuffers.findIndex(
    ({ byteLength }) => byteLength >= length && byteLength <= 2 * length,
  );
  const buffer = at < 0 ? Buffer.allocUnsafeSlow(length).buffer : spareBuffers.splice(at, 1)[0];
  return { rows, columns, bytes: new Uint8Array(buffer, 0, length) };
}

/**
 * Takes back the memory of a matrix that nothing will read again. Fresh buffers cost a light pass
 * a third of its time in garbage collection.
 */
export function recycle({ bytes }: Packed): void {
  const buffer = bytes.buffer as ArrayBuffer;
  if (buffer.byteLength < 2 ** 20 || spareBuffers.includes(buffer)) return;
  spareBuffers.push(buffer);
  if (spareBuffers.length > MAX_SPARE_BUFFERS) spareBuffers.shift();
}

/** Gives back the memory that is kept between calls. */
export function freeScratch(compute: Compute): Promise<void> {
  spareBuffers.length = 0;
  return dispatch(compute, 'freeScratch', [], () => undefined);
}

export const codeAt = ({ bytes, columns }: Packed, row: number, column: number): number =>
  (bytes[row * strideOf(columns) + (column >> 2)] >> ((column & 3) * 2)) & 3;

/** Builds a matrix from a function of row and column. */
export function packCodes(
  rows: number,
  columns: number,
  code: (row: number, column: number) => number,
): Packed {
  const packed = createPacked(rows, columns);
  for (let row = 0; row < rows; row++) {
    const offset = row * strideOf(columns);
    for (let column = 0; column < columns; column++) {
      packed.bytes[offset + (column >> 2)] |= code(row, column) << ((column & 3) * 2);
    }
  }
  return packed;
}

/** One row, a byte per code. */
export function unpackRow(packed: Packed, row: number): Uint8Array {
  const codes = new Uint8Array(packed.columns);
  for (let column = 0; column < codes.length; column++) codes[column] = codeAt(packed, row, column);
  return codes;
}

/** A view of rows `start` to `end - 1`. */
export function sliceRows({ columns, bytes }: Packed, start: number, end: number): Packed {
  const stride = strideOf(columns);
  return { rows: end - start, columns, bytes: bytes.subarray(start * stride, end * stride) };
}

export function stackRows(parts: readonly Packed[]): Packed {
  if (parts.length === 1) return parts[0];
  const rows = parts.reduce((sum, part) => sum + part.rows, 0);
  return { rows, columns: parts[0].columns, bytes: Buffer.concat(parts.map((part) => part.bytes)) };
}

export const flatten = ({ rows, columns, bytes }: Packed): KernelArgument[] => [
  rows,
  columns,
  bytes,
];

export async function transpose(compute: Compute, from: Packed): Promise<Packed> {
  const to = uninitialisedPacked(from.columns, from.rows);
  await dispatch(compute, 'transpose', [...flatten(from), ...flatten(to)], () =>
    to.bytes.set(packCodes(to.rows, to.columns, (row, column) => codeAt(from, column, row)).bytes),
  );
  return to;
}

/** Lends the transpose to some work, and recycles it afterwards. */
export async function withTranspose<Result>(
  compute: Compute,
  from: Packed,
  work: (transposed: Packed) => Promise<Result>,
): Promise<Result> {
  const transposed = await transpose(compute, from);
  const result = await work(transposed);
  recycle(transposed);
  return result;
}

function maskOf(columns: number, chosen: Uint32Array | undefined): Uint8Array {
  const mask = new Uint8Array(strideOf(columns));
  if (chosen) {
    for (const column of chosen) mask[column >> 2] |= 3 << ((column & 3) * 2);
  } else {
    mask.fill(255, 0, columns >> 2);
    if (columns & 3) mask[columns >> 2] = (1 << ((columns & 3) * 2)) - 1;
  }
  return mask;
}

/** For each row, how often codes 0 to 3 occur, over all columns or the chosen ones. */
export async function countCodes(
  compute: Compute,
  packed: Packed,
  columns?: Uint32Array,
): Promise<Uint32Array> {
  const counts = new Uint32Array(4 * packed.rows);
  const mask = maskOf(packed.columns, columns);
  await dispatch(compute, 'countCodes', [...flatten(packed), mask, counts], () => {
    for (let row = 0; row < packed.rows; row++) {
      const codes = unpackRow(packed, row);
      for (const code of columns?.map((column) => codes[column]) ?? codes) counts[4 * row + code]++;
    }
  });
  return counts;
}

/** Compressed rows: row r has `columns[starts[r]]` to `columns[starts[r + 1] - 1]`. */
export interface SparseRows {
  readonly starts: Uint32Array;
  readonly columns: Uint32Array;
}

/** Where the missing codes are. */
export async function listMissing(compute: Compute, packed: Packed): Promise<SparseRows> {
  const counts = await countCodes(compute, packed);
  const starts = new Uint32Array(packed.rows + 1);
  for (let row = 0; row < packed.rows; row++) {
    starts[row + 1] = starts[row] + counts[4 * row + MISSING];
  }
  const columns = new Uint32Array(starts[packed.rows]);
  await dispatch(compute, 'listMissing', [...flatten(packed), starts, columns], () => {
    let next = 0;
    for (let row = 0; row < packed.rows; row++) {
      unpackRow(packed, row).forEach((code, column) => {
        if (code === MISSING) columns[next++] = column;
      });
    }
  });
  return { starts, columns };
}
