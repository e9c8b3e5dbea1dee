import { InputError, isNumeric, plural, quote, Texts, variantAt } from '@lociflow/core';
import type { Variants } from '@lociflow/core';
import { ContigIndex, TextBuffer } from '@lociflow/text-files';

const TAB = 9;
const LINE_FEED = 10;
const RETURN = 13;
const SPACE = 32;
const QUOTE = 34;
const ZERO = 48;
const POINT = 46;

const COLUMNS = 6;
/** Five one-byte fields, each with its separator. */
const MIN_LINE_BYTES = 10;
/** Up to here, digits divided by a power of ten are rounded as `Number` rounds them. */
const MAX_EXACT_DIGITS = 15;

/** Digits with at most one point, or else NaN. */
function plainNumber(text: Buffer, start: number, end: number): number {
  let digits = 0;
  let scale = 0;
  for (let at = start; at < end; at++) {
    const digit = text[at] - ZERO;
    if (digit >= 0 && digit <= 9) {
      digits = 10 * digits + digit;
      scale *= 10;
    } else if (text[at] === POINT && scale === 0 && at > start) {
      scale = 1;
    } else {
      return NaN;
    }
  }
  return end - start > MAX_EXACT_DIGITS ? NaN : digits / (scale || 1);
}

/** R writes 1e+05 where that is exact and shorter. Other powers of ten have lost digits. */
const isExactPosition = (field: string): boolean =>
  /^[+-]?\d+(\.0*)?$/.test(field) ||
  (/^\d(\.\d+)?e\+\d+$/.test(field) && field.length < String(Number(field)).length);

/** Steps through lines of whitespace-separated fields, without making strings. */
class BimLines {
  /** The start and end of each field of the current line. */
  readonly bounds = new Uint32Array(2 * COLUMNS);
  private at = 0;
  private line = 0;

  constructor(
    private readonly text: Buffer,
    private readonly file: string,
  ) {}

  get done(): boolean {
    return this.at >= this.text.length;
  }

  /** Moves to the next line, and returns its number of fields. */
  next(): number {
    const { text, bounds } = this;
    const { length } = text;
    let { at } = this;
    let fields = 0;
    while (at < length) {
      const byte = text[at++];
      if (byte > SPACE) {
        const start = at - 1;
        while (at < length && text[at] > SPACE) at++;
        if (fields < COLUMNS) {
          bounds[2 * fields] = start;
          bounds[2 * fields + 1] = at;
        }
        fields++;
      } else if (byte === LINE_FEED || (byte === RETURN && text[at] !== LINE_FEED)) {
        break;
      }
    }
    this.at = at;
    this.line++;
    return fields;
  }

  refuse(message: string): never {
    throw new InputError(message, { file: this.file, line: this.line });
  }

  field(index: number): string {
    return this.text.toString('utf8', this.bounds[2 * index], this.bounds[2 * index + 1]);
  }
}

function unusualPosition(lines: BimLines, column: number): number {
  const field = lines.field(column);
  if (isExactPosition(field) && Number.isSafeInteger(Number(field))) return Number(field);
  return lines.refuse(
    `the position ${quote(field)} is not a whole number. Write it in plain digits.`,
  );
}

function unusualCentimorgans(lines: BimLines): number {
  const field = lines.field(2);
  if (isNumeric(field)) return Number(field);
  if (/^(NA|NaN|\.)$/i.test(field)) return 0;
  const problem = `the genetic position ${quote(field)} is not a number`;
  return lines.refuse(`${problem}. Write it with a decimal point, or write 0.`);
}

/** The first line sets the number of columns: six, or five without centimorgans. */
function checkWidth(lines: BimLines, fields: number, earlier: number): number {
  if (earlier === 0 && (fields === COLUMNS || fields === COLUMNS - 1)) return fields;
  const other = earlier === 0 ? '' : `, but the lines above have ${earlier}`;
  const fix = 'Give each line contig, ID, centimorgans, position and two alleles';
  return lines.refuse(
    `it has ${plural(fields, 'column')}${other}. ${fix}, separated by spaces or tabs.`,
  );
}

const emptyTexts = (text: Buffer, count: number): Texts =>
  new Texts(text, new Uint32Array(count), new Uint32Array(count));

/**
 * Reads a .bim, whose allele 1 is `alt`. `expected` is the number of rows in the .bed. Further lines
 * are only counted, so the result is of use only if its count is the expected one.
 */
export function parseBim(text: Buffer, file: string, expected: number): Variants {
  const capacity = Math.min(expected, Math.ceil(text.length / MIN_LINE_BYTES));
  const contig = new Uint32Array(capacity);
  const position = new Float64Array(capacity);
  const centimorgans = new Float64Array(capacity);
  const [id, alt, ref] = [0, 1, 2].map(() => emptyTexts(text, capacity));
  const contigs = new ContigIndex();
  const lines = new BimLines(text, file);
  const { bounds } = lines;
  let count = 0;
  let width = 0;
  while (!lines.done) {
    const fields = lines.next();
    if (fields === 0) continue;
    if (fields !== width) width = checkWidth(lines, fields, width);
    const row = count++;
    if (row >= capacity) continue;
    // The last three fields are the position and the alleles.
    const last = 2 * (width - 3);
    if (text[bounds[last + 2]] === QUOTE)
      lines.refuse('its fields are quoted. Save it without quotes.');
    contig[row] = contigs.indexOf(text, bounds[0], bounds[1]);
    const basePairs = plainNumber(text, bounds[last], bounds[last + 1]);
    position[row] = Number.isInteger(basePairs) ? basePairs : unusualPosition(lines, width - 3);
    const distance = width === COLUMNS ? plainNumber(text, bounds[4], bounds[5]) : 0;
    centimorgans[row] = distance >= 0 ? distance : unusualCentimorgans(lines);
    id.starts[row] = bounds[2];
    id.ends[row] = bounds[3];
    alt.starts[row] = bounds[last + 2];
    alt.ends[row] = bounds[last + 3];
    ref.starts[row] = bounds[last + 4];
    ref.ends[row] = bounds[last + 5];
  }
  return { count, contigs: contigs.names, contig, position, centimorgans, id, ref, alt };
}

function isOneField({ bytes, starts, ends }: Texts, row: number): boolean {
  for (let at = starts[row]; at < ends[row]; at++) if (bytes[at] <= SPACE) return false;
  return ends[row] > starts[row];
}

function refuseVariant(variants: Variants, row: number): never {
  const { contig, position, id } = variantAt(variants, row);
  const problem = `A .bim cannot hold the variant ${quote(id)} at ${quote(`${contig}:${position}`)}`;
  const cause = 'its contig, its ID or an allele is empty or holds whitespace';
  throw new InputError(`${problem}: ${cause}. Rename it.`);
}

export function formatBim(variants: Variants): Buffer {
  const { count, contig, position, centimorgans, id, ref, alt } = variants;
  const contigs = Texts.from(variants.contigs);
  const text = new TextBuffer();
  for (let row = 0; row < count; row++) {
    const fits =
      isOneField(contigs, contig[row]) &&
      isOneField(id, row) &&
      isOneField(alt, row) &&
      isOneField(ref, row);
    if (!fits) refuseVariant(variants, row);
    text.addEntry(contigs, contig[row]);
    text.addByte(TAB);
    text.addEntry(id, row);
    text.addString(`\t${centimorgans[row]}\t${position[row]}\t`);
    text.addEntry(alt, row);
    text.addByte(TAB);
    text.addEntry(ref, row);
    text.addByte(LINE_FEED);
  }
  return text.contents();
}
