import { readFile } from 'node:fs/promises';
import { InputError } from '../errors';

const [TAB, NEWLINE, RETURN] = Buffer.from('\t\n\r');

/** The number that a cell holds, or NaN. */
export const parseNumber = (text: string): number => (/^[-+.\d]/.test(text) ? Number(text) : NaN);

function countLines(bytes: Buffer): number {
  let lines = 1;
  for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) lines++;
  return lines;
}

/** A published table, kept as its bytes so that a million rows stay off the heap. */
export class TextTable {
  readonly columns: readonly string[];
  readonly rows: number;
  /** For each row, where each cell starts, and where one more would. */
  private readonly starts: Uint32Array;
  private readonly stride: number;

  constructor(
    readonly bytes: Buffer,
    readonly file: string,
  ) {
    const headerEnd = this.endOfLine(0);
    const header = bytes.toString('utf8', 0, headerEnd).replace(/^\ufeff|\r$/g, '');
    if (header === '') throw new InputError('the table is empty. Run its step again.', { file });
    // Numbered, or the second column of a name would never be compared.
    this.columns = header
      .split('\t')
      .map((name, at, all) => (all.indexOf(name) < at ? `${name} (column ${at + 1})` : name));
    this.stride = this.columns.length + 1;
    this.starts = new Uint32Array(countLines(bytes) * this.stride);
    let rows = 0;
    for (let start = headerEnd + 1, line = 2; start < bytes.length; line++) {
      const end = this.endOfLine(start);
      const last = bytes[end - 1] === RETURN ? end - 1 : end;
      if (last > start) this.indexRow(rows++, start, last, line);
      start = end + 1;
    }
    this.rows = rows;
  }

  static async read(file: string): Promise<TextTable> {
    const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ERR_FS_FILE_TOO_LARGE') throw error;
      throw new InputError('a table above 2 GiB cannot be compared. List fewer rows.', { file });
    });
    return new TextTable(bytes, file);
  }

  /** The first row is the header. */
  static from(rows: readonly (readonly string[])[], name: string): TextTable {
    const lines = rows.map((cells) => cells.map((c) => c.replace(/[\t\r\n]/g, ' ')).join('\t'));
    return new TextTable(Buffer.from(lines.join('\n')), name);
  }

  private endOfLine(start: number): number {
    const end = this.bytes.indexOf(NEWLINE, start);
    return end < 0 ? this.bytes.length : end;
  }

  private indexRow(row: number, start: number, end: number, line: number): void {
    const { bytes, starts, stride } = this;
    let cells = 1;
    starts[row * stride] = start;
    for (let at = start; at < end; at++) {
      if (bytes[at] === TAB) starts[row * stride + cells++] = at + 1;
    }
    starts[row * stride + cells] = end + 1;
    if (cells === this.columns.length) return;
    const problem = `the row has ${cells} cells, and the header ${this.columns.length}`;
    throw new InputError(`${problem}. Run its step again.`, { file: this.file, line });
  }

  has(...names: readonly string[]): boolean {
    return names.every((name) => this.columns.includes(name));
  }

  /** A column's index. A table that lacks it is damaged. */
  column(name: string): number {
    if (this.has(name)) return this.columns.indexOf(name);
    throw new InputError(`the column ${name} is missing. Run its step again.`, this);
  }

  text(row: number, column: number): string {
    const at = row * this.stride + column;
    return this.bytes.toString('utf8', this.starts[at], this.starts[at + 1] - 1);
  }

  number(row: number, column: number): number {
    return parseNumber(this.text(row, column));
  }

  numbers(name: string): Float64Array {
    const column = this.column(name);
    return new Float64Array(this.rows).map((_, row) => this.number(row, column));
  }

  /** Whether a cell equals one of another table, without making a string of either. */
  matches(row: number, column: number, other: TextTable, its: number, itsColumn: number): boolean {
    const [at, otherAt] = [row * this.stride + column, its * other.stride + itsColumn];
    const [start, otherStart] = [this.starts[at], other.starts[otherAt]];
    const length = this.starts[at + 1] - start - 1;
    if (length !== other.starts[otherAt + 1] - otherStart - 1) return false;
    for (let i = 0; i < length; i++) {
      if (this.bytes[start + i] !== other.bytes[otherStart + i]) return false;
    }
    return true;
  }
}
