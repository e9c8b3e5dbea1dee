import { formatBytes, formatCount, InputError, plural, quote } from '@lociflow/core';
import { isUtf8 } from 'node:buffer';
import { SITE_COLUMNS } from './header';
import { MAX_ALT_ALLELES, MAX_LABEL_BYTES } from './limits';
import type { VcfOptions } from './options';
import type { Tally } from './tally';
import { VariantList, type Site } from './variant-list';

const [TAB, LINE_FEED, SPACE, HASH, COMMA, POINT, ZERO, COLON] = Buffer.from('\t\n #,.0:');
const [LETTER_G, LETTER_T] = Buffer.from('GT');
const [CHROM, POS, ID, REF, ALT, QUAL, FORMAT, SAMPLES] = [0, 1, 2, 3, 4, 5, 8, 9];

/** The sample columns of one record. These live only as long as their piece of text. */
export interface CallRecord {
  readonly line: number;
  readonly start: number;
  /** The end without, and with, any trailing whitespace. */
  readonly end: number;
  readonly lineEnd: number;
  /** How many variants it becomes. */
  readonly alts: number;
  readonly altIsNamed: boolean;
  /** Which of the FORMAT keys is GT, or -1. */
  readonly callKey: number;
}

interface Setting {
  readonly file: string;
  readonly samples: number;
  readonly options: VcfOptions;
  readonly tally: Tally;
}

/** Reads the first nine columns of each record as bytes, and finds the sample columns. */
export class RecordScanner {
  readonly variants = new VariantList();
  private text: Buffer = Buffer.alloc(0);
  /** Where each column of the current line starts. */
  private readonly starts = new Uint32Array(SAMPLES + 1);

  constructor(
    private readonly setting: Setting,
    /** The lines read so far. */
    public lines: number,
  ) {}

  /** Takes a piece of whole lines. */
  scan(text: Buffer): CallRecord[] {
    this.text = text;
    const records: CallRecord[] = [];
    for (let start = 0, lineEnd; start < text.length; start = lineEnd + 1) {
      lineEnd = text[start] === LINE_FEED ? start : text.indexOf(LINE_FEED, start);
      if (lineEnd < 0) lineEnd = text.length;
      this.lines++;
      let end = lineEnd;
      while (end > start && text[end - 1] <= SPACE && text[end - 1] > 0) end--;
      if (end === start) continue;
      this.findColumns(start, end, lineEnd);
      if (lineEnd === text.length) this.checkUnterminated(end);
      const record = this.readRecord(end, lineEnd);
      if (record) records.push(record);
    }
    return records;
  }

  private refuse(message: string): never {
    throw new InputError(message, { file: this.setting.file, line: this.lines });
  }

  private field(column: number): string {
    return this.text.toString('utf8', this.starts[column], this.starts[column + 1] - 1);
  }

  private findColumns(start: number, end: number, lineEnd: number): void {
    const { text, starts } = this;
    const { samples } = this.setting;
    if (text[start] === HASH) {
      this.refuse('a header line stands among the records. Join VCFs with bcftools concat.');
    }
    const limit = samples > 0 ? lineEnd : end;
    let columns = 1;
    starts[CHROM] = start;
    for (let at = start; at < limit && columns <= SAMPLES; at++) {
      if (text[at] === TAB) starts[columns++] = at + 1;
    }
    if (samples === 0 && columns > SAMPLES) {
      this.refuse('it has sample columns, but the #CHROM line names no samples. Add their names.');
    }
    if (columns < (samples > 0 ? SAMPLES + 1 : SITE_COLUMNS.length)) {
      const expected = samples > 0 ? SAMPLES + samples : SITE_COLUMNS.length;
      const problem = `it has ${plural(columns, 'column')}, but the #CHROM line has ${formatCount(expected)}`;
      this.refuse(`${problem}. Check that the file is whole, and that tabs separate the columns.`);
    }
  }

  /** A file may end without a line break, but then `0` could be what is left of `0/1`. */
  private checkUnterminated(end: number): void {
    const { text, setting } = this;
    setting.tally.unterminated = true;
    const lastField = text.toString('latin1', text.lastIndexOf(TAB, end - 1) + 1, end);
    if (setting.samples > 0 && /^[/|]?[\d.]*[/|]?$/.test(lastField)) {
      const problem = 'the file ends within this record, so it was probably cut short';
      this.refuse(`${problem}. Copy or make it again; if it is whole, add a line break.`);
    }
  }

  private readRecord(end: number, lineEnd: number): CallRecord | undefined {
    const { text, starts } = this;
    const { samples, options, tally } = this.setting;
    this.checkLabel(CHROM);
    this.checkLabel(ID);
    const commasInRef = this.checkLabel(REF);
    if (commasInRef > 0) this.refuse(`REF is a list, ${quote(this.field(REF))}. Give one allele.`);
    const alts = this.checkLabel(ALT) + 1;
    if (alts > 1) {
      tally.multiallelic++;
      if (options.multiallelic === 'skip') return undefined;
      this.checkAltList(alts);
    }
    this.addVariants();
    if (samples === 0) return undefined;
    const altIsNamed = text[starts[ALT]] !== POINT || starts[QUAL] - starts[ALT] > 2;
    const start = Math.min(starts[SAMPLES], end);
    return { line: this.lines, start, end, lineEnd, alts, altIsNamed, callKey: this.findCallKey() };
  }

  /** Checks a column that is kept as text, and returns its number of commas. */
  private checkLabel(column: number): number {
    const { text } = this;
    const start = this.starts[column];
    const end = this.starts[column + 1] - 1;
    let commas = 0;
    let bits = 0;
    let blank = start === end;
    for (let at = start; at < end; at++) {
      const byte = text[at];
      if (byte === COMMA) commas++;
      // An ID is only a label, so a space in it does no harm.
      else if (byte < SPACE || (byte === SPACE && column !== ID)) blank = true;
      bits |= byte;
    }
    if (blank || (bits > 0x7f && !isUtf8(text.subarray(start, end)))) {
      const problem = blank ? 'is empty or holds whitespace' : 'is not UTF-8';
      this.refuse(`${SITE_COLUMNS[column]} ${problem}: ${quote(this.field(column))}. Correct it.`);
    }
    return commas;
  }

  private checkAltList(alts: number): void {
    if (alts > MAX_ALT_ALLELES) {
      const problem = `it has more than the limit of ${formatCount(MAX_ALT_ALLELES)} ALT alleles`;
      this.refuse(`${problem}. Set the reader option multiallelic to skip.`);
    }
    const list = this.field(ALT);
    if (/(^|,)\.?(,|$)/.test(list)) {
      this.refuse(`ALT lists an empty allele: ${quote(list)}. Correct it.`);
    }
  }

  private readPosition(): number {
    const { text, starts } = this;
    const end = starts[ID] - 1;
    let position = starts[POS] < end ? 0 : NaN;
    for (let at = starts[POS]; at < end; at++) {
      const digit = text[at] - ZERO;
      position = digit >= 0 && digit <= 9 ? 10 * position + digit : NaN;
    }
    if (Number.isSafeInteger(position)) return position;
    const problem = `POS is ${quote(this.field(POS))}`;
    return this.refuse(`${problem}. Write it in plain digits, or 0 if the variant is unplaced.`);
  }

  private addVariants(): void {
    const { text, starts, variants } = this;
    const end = starts[QUAL] - 1;
    const shift = variants.labels.length - starts[ID];
    if (end + shift > MAX_LABEL_BYTES) {
      const problem = `the IDs and alleles pass the limit of ${formatBytes(MAX_LABEL_BYTES)}`;
      this.refuse(`${problem}. Remove the variants that are not needed.`);
    }
    variants.labels.addSpan(text, starts[ID], end);
    const site: Site = {
      contig: variants.contigs.indexOf(text, starts[CHROM], starts[POS] - 1),
      position: this.readPosition(),
      id: starts[ID] + shift,
      ref: starts[REF] + shift,
      alt: starts[ALT] + shift,
    };
    for (let start = starts[ALT], at = start; at <= end; at++) {
      if (at < end && text[at] !== COMMA) continue;
      variants.add(site, start + shift, at + shift);
      start = at + 1;
    }
  }

  private findCallKey(): number {
    const { text } = this;
    const { tally } = this.setting;
    const at = this.starts[FORMAT];
    const isFirst =
      text[at] === LETTER_G &&
      text[at + 1] === LETTER_T &&
      (text[at + 2] === TAB || text[at + 2] === COLON);
    const key = isFirst ? 0 : this.searchKeys();
    if (key >= 0) tally.withCalls++;
    else tally.withoutCalls++;
    return key;
  }

  private searchKeys(): number {
    const format = this.field(FORMAT);
    // A call here means that a column is absent, and that every sample has moved.
    if (!/^(\.|[A-Za-z_][^\s/|]*)$/.test(format)) {
      this.refuse(
        `FORMAT is ${quote(format)}. Give keys such as GT:DP, and check the columns before it.`,
      );
    }
    const keys = format.split(':');
    if (keys.includes('DS') && !keys.includes('GT')) this.setting.tally.dosageLine ??= this.lines;
    return keys.indexOf('GT');
  }
}
