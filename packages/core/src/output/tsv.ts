import { appendFile, writeFile } from 'node:fs/promises';
import { Texts } from '../values/texts';
import { MAX_NUMBER_BYTES, writeNumber, writePowerOfTen } from './number-format';

/** Few distinct texts: row r shows `labels[codes[r]]`. */
export interface Labelled {
  readonly labels: readonly string[];
  readonly codes: Uint8Array | Uint32Array;
}

/** NaN is written as `NA`. `log10` holds the logarithms of numbers that may underflow. */
export type Column =
  | Float64Array
  | Float32Array
  | Uint32Array
  | Texts
  | readonly string[]
  | Labelled
  | { readonly log10: Float64Array };

/** Columns in order. A list of entries suits names that come from users, such as `7`. */
export type Columns = Readonly<Record<string, Column>> | readonly (readonly [string, Column])[];

/** One shape for every column keeps the inner loop monomorphic. */
interface Cells {
  readonly length: number;
  readonly maxBytes: number;
  readonly numbers: Float64Array | undefined;
  readonly isLogarithm: boolean;
  readonly texts: Texts | undefined;
}

function cellsOf(column: Column): Cells {
  if (ArrayBuffer.isView(column) || 'log10' in column) {
    const isLogarithm = 'log10' in column;
    const values = isLogarithm ? column.log10 : column;
    const numbers = values instanceof Float64Array ? values : new Float64Array(values);
    const { length } = numbers;
    return { length, maxBytes: MAX_NUMBER_BYTES, numbers, isLogarithm, texts: undefined };
  }
  const texts =
    column instanceof Texts
      ? column
      : 'labels' in column
        ? labelsOf(column.labels).select(new Uint32Array(column.codes))
        : Texts.from(column);
  let maxBytes = 0;
  for (let i = 0; i < texts.length; i++) {
    maxBytes = Math.max(maxBytes, texts.ends[i] - texts.starts[i]);
  }
  return { length: texts.length, maxBytes, numbers: undefined, isLogarithm: false, texts };
}

const encodedLabels = new WeakMap<readonly string[], Texts>();

function labelsOf(labels: readonly string[]): Texts {
  const texts = encodedLabels.get(labels) ?? Texts.from(labels);
  encodedLabels.set(labels, texts);
  return texts;
}

const [TAB, NEWLINE] = Buffer.from('\t\n');
const CHUNK_BYTES = 2 ** 22;

function writeRow(cells: readonly Cells[], row: number, bytes: Uint8Array, start: number): number {
  let at = start;
  for (let c = 0; c < cells.length; c++) {
    const { numbers, isLogarithm, texts } = cells[c];
    if (texts) {
      const from = texts.bytes;
      for (let i = texts.starts[row], end = texts.ends[row]; i < end; i++) bytes[at++] = from[i];
    } else if (numbers) {
      const value = numbers[row];
      at = isLogarithm ? writePowerOfTen(bytes, at, value) : writeNumber(bytes, at, value);
    }
    bytes[at++] = TAB;
  }
  bytes[at - 1] = NEWLINE;
  return at;
}

const entriesOf = (columns: Columns): readonly (readonly [string, Column])[] =>
  Array.isArray(columns) ? columns : Object.entries(columns);

/** Adds tab-separated rows, with no header, to a file. */
export async function appendRows(path: string, columns: Columns): Promise<void> {
  const cells = entriesOf(columns).map(([, column]) => cellsOf(column));
  const rows = cells[0].length;
  if (cells.some(({ length }) => length !== rows)) {
    throw new RangeError(`The columns of ${path} differ in length`);
  }
  const rowBytes = cells.reduce((sum, { maxBytes }) => sum + maxBytes + 1, 0);
  const bytes = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, rows * rowBytes) + rowBytes);
  let row = 0;
  do {
    let at = 0;
    while (row < rows && at < CHUNK_BYTES) at = writeRow(cells, row++, bytes, at);
    await appendFile(path, bytes.subarray(0, at));
  } while (row < rows);
}

/** Writes a tab-separated table with a header. */
export async function writeTable(path: string, columns: Columns): Promise<void> {
  const names = entriesOf(columns).map(([name]) => name);
  await writeFile(path, `${names.join('\t')}\n`);
  await appendRows(path, columns);
}
