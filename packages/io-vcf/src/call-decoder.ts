import { formatCount, InputError, plural, quote, type Sample } from '@lociflow/core';
import { CALL_FAULTS, CALL_FINDINGS, CALL_ROW, readCallFields, strideOf } from '@lociflow/kernels';
import type { CallFault, Compute, Packed } from '@lociflow/kernels';
import { carriesAlt } from './carries-alt';
import type { VcfOptions } from './options';
import type { CallRecord } from './record-scanner';
import type { Tally } from './tally';

/** Bounds the memory that records with many ALT alleles take. */
const BATCH_BYTES = 2 ** 23;

export interface Decoding {
  readonly file: string;
  readonly samples: readonly Sample[];
  readonly options: VcfOptions;
  readonly tally: Tally;
  readonly compute: Compute;
}

/** Variants on their way to the kernel: for each, its record and a `CALL_ROW`. */
interface Batch {
  readonly text: Buffer;
  readonly records: CallRecord[];
  readonly rows: number[];
}

const fieldsOf = (text: Buffer, start: number, end: number): string[] =>
  text.toString('latin1', start, end).split('\t');

function wrongWidth({ file, samples }: Decoding, { line }: CallRecord, found: number): InputError {
  const problem = `it has ${plural(found, 'sample column')}, but the #CHROM line has ${formatCount(samples.length)}`;
  return new InputError(
    `${problem}. Check that the file is whole, and that tabs separate the columns.`,
    { file, line },
  );
}

/** The calls of a record whose first key is not GT, as the kernel reads them. */
function extractCalls(decoding: Decoding, text: Buffer, record: CallRecord): Buffer {
  const { start, end, lineEnd, callKey } = record;
  const { length } = decoding.samples;
  const fields = fieldsOf(text, start, end);
  // VCF 4.5 allows empty fields, which at the end of a line look like trailing whitespace.
  const emptyFields = fieldsOf(text, end, lineEnd).length - 1;
  if (fields.length > length || fields.length + emptyFields < length) {
    throw wrongWidth(decoding, record, fields.length);
  }
  const callOf = (sample: number): string =>
    (callKey >= 0 && fields[sample]?.split(':')[callKey]) || '.';
  return Buffer.from(Array.from({ length }, (_, sample) => callOf(sample)).join('\t'), 'latin1');
}

/** The same records in a new text, in which every field starts with its call. */
function putCallsFirst(
  decoding: Decoding,
  text: Buffer,
  records: readonly CallRecord[],
): { text: Buffer; records: readonly CallRecord[] } {
  if (records.every(({ callKey }) => callKey === 0)) return { text, records };
  const parts = [text];
  let end = text.length;
  const moved = records.map((record) => {
    if (record.callKey === 0) return record;
    const calls = extractCalls(decoding, text, record);
    parts.push(calls);
    end += calls.length;
    return { ...record, start: end - calls.length, end };
  });
  return { text: Buffer.concat(parts), records: moved };
}

const CALL_PROBLEMS: Readonly<Partial<Record<CallFault | 'haploid', string>>> = {
  malformed: 'which is not a call. Write it like 0/1, or ./. if it is missing',
  unknownAllele: 'which names an allele that ALT does not list. Correct the record',
  polyploid: 'which is polyploid. Only diploid calls can be read: remove the sample or the record',
  haploid:
    'which is haploid. Set the reader option haploid to "missing" to leave such calls out, ' +
    'or to "homozygous" to count them as two copies',
};

function explainRow(
  decoding: Decoding,
  text: Buffer,
  record: CallRecord,
  found: Uint32Array,
): InputError {
  const calls = fieldsOf(text, record.start, record.end).map((field) => field.split(':', 1)[0]);
  if (calls.length !== decoding.samples.length) return wrongWidth(decoding, record, calls.length);
  const fault = CALL_FAULTS[found[CALL_FINDINGS.fault]];
  const column =
    fault === 'none'
      ? calls.findIndex((call) => /^[/|]?\d+$/.test(call))
      : found[CALL_FINDINGS.field];
  const subject = `sample ${quote(decoding.samples[column].id)} has ${quote(calls[column])}`;
  const problem = CALL_PROBLEMS[fault === 'none' ? 'haploid' : fault];
  return new InputError(`${subject}, ${problem}.`, { file: decoding.file, line: record.line });
}

async function decodeBatch(decoding: Decoding, { text, records, rows }: Batch): Promise<Packed> {
  const { compute, samples, options, tally } = decoding;
  const { packed, findings } = await readCallFields(compute, {
    text,
    rows: new Uint32Array(rows),
    columns: samples.length,
    haploidMissing: options.haploid === 'missing',
  });
  records.forEach((record, row) => {
    // The variants of a split record all have the same findings.
    if (rows[CALL_ROW.length * row + CALL_ROW.allele] > 1) return;
    const at = CALL_FINDINGS.length * row;
    const haploid = findings[at + CALL_FINDINGS.haploid];
    if (findings[at + CALL_FINDINGS.fault] > 0 || (haploid > 0 && options.haploid === 'refuse')) {
      throw explainRow(decoding, text, record, findings.subarray(at));
    }
    tally.haploidCalls += haploid;
    tally.halfCalls += findings[at + CALL_FINDINGS.halfCalls];
    if (!record.altIsNamed && carriesAlt(packed, row)) tally.unnamedAlt++;
  });
  return packed;
}

/** A packed row for each ALT allele of each record in a piece of text. */
export async function* decodeCalls(
  decoding: Decoding,
  piece: Buffer,
  found: readonly CallRecord[],
): AsyncGenerator<Packed> {
  const { text, records } = putCallsFirst(decoding, piece, found);
  const maxRows = BATCH_BYTES / strideOf(decoding.samples.length);
  let batch: Batch = { text, records: [], rows: [] };
  for (const record of records) {
    for (let allele = 1; allele <= record.alts; allele++) {
      batch.rows.push(record.start, record.end, allele, record.alts + 1);
      if (batch.records.push(record) < maxRows) continue;
      yield await decodeBatch(decoding, batch);
      batch = { text, records: [], rows: [] };
    }
  }
  if (batch.records.length > 0) yield await decodeBatch(decoding, batch);
}
