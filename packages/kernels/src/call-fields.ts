import { dispatch, type Compute } from './compute';
import { flatten, MISSING, strideOf, uninitialisedPacked, type Packed } from './packed';

/** What each row is given: its span of text, the allele to count, and the number of alleles. */
export const CALL_ROW = { start: 0, end: 1, allele: 2, alleles: 3, length: 4 } as const;
/** What is found in each row: a fault and its field, or counts of unusual calls. */
export const CALL_FINDINGS = { fault: 0, field: 1, halfCalls: 2, haploid: 3, length: 4 } as const;
export const CALL_FAULTS = [
  'none',
  'tooFew',
  'tooMany',
  'malformed',
  'unknownAllele',
  'polyploid',
] as const;
export type CallFault = (typeof CALL_FAULTS)[number];

export interface CallFields {
  readonly text: Uint8Array;
  /** A `CALL_ROW` for each row. */
  readonly rows: Uint32Array;
  readonly columns: number;
  /** Otherwise a haploid call is read as homozygous. */
  readonly haploidMissing: boolean;
}

type Reading = { code: number; unusual?: 'halfCalls' | 'haploid' } | { fault: CallFault };

function readCall(field: string, row: Uint32Array, haploidMissing: boolean): Reading {
  const [call = ''] = /^[/|]?(?:\.|\d+)(?:[/|](?:\.|\d+))*/.exec(field) ?? [];
  const alleles: string[] = call.match(/\.|\d+/g) ?? [];
  const known = alleles.filter((allele) => allele !== '.').map(Number);
  if (known.some((allele) => allele >= row[CALL_ROW.alleles])) return { fault: 'unknownAllele' };
  if (call === '' || (field[call.length] ?? ':') !== ':') return { fault: 'malformed' };
  const copies = known.filter((allele) => allele === row[CALL_ROW.allele]).length;
  if (known.length === 0) return { code: MISSING };
  if (alleles.length > 2) return { fault: 'polyploid' };
  if (known.length < alleles.length) return { code: MISSING, unusual: 'halfCalls' };
  if (alleles.length === 2) return { code: copies };
  return { code: haploidMissing ? MISSING : 2 * copies, unusual: 'haploid' };
}

function readRow(job: CallFields, row: Uint32Array, codes: Uint8Array, found: Uint32Array): void {
  const span = job.text.subarray(row[CALL_ROW.start], row[CALL_ROW.end]);
  const fields = Buffer.from(span).toString('latin1').split('\t');
  for (let column = 0; column < job.columns; column++) {
    let reading = readCall(fields[column], row, job.haploidMissing);
    if ('code' in reading) {
      if (reading.unusual) found[CALL_FINDINGS[reading.unusual]]++;
      const lastField = column === fields.length - 1;
      if (lastField !== (column === job.columns - 1)) {
        reading = { fault: lastField ? 'tooFew' : 'tooMany' };
      }
    }
    if ('fault' in reading) {
      found[CALL_FINDINGS.fault] = CALL_FAULTS.indexOf(reading.fault);
      found[CALL_FINDINGS.field] = column;
      return;
    }
    codes[column >> 2] |= reading.code << ((column & 3) * 2);
  }
}

/** Reads tab-separated fields that start with a VCF call such as `0/1`. Half-calls are missing. */
export async function readCallFields(
  compute: Compute,
  job: CallFields,
): Promise<{ packed: Packed; findings: Uint32Array }> {
  const packed = uninitialisedPacked(job.rows.length / CALL_ROW.length, job.columns);
  const findings = new Uint32Array(CALL_FINDINGS.length * packed.rows);
  const values = [...flatten(packed), job.text, job.rows, Number(job.haploidMissing), findings];
  await dispatch(compute, 'readCallFields', values, () => {
    packed.bytes.fill(0);
    for (let row = 0; row < packed.rows; row++) {
      readRow(
        job,
        job.rows.subarray(row * CALL_ROW.length),
        packed.bytes.subarray(row * strideOf(job.columns)),
        findings.subarray(row * CALL_FINDINGS.length),
      );
    }
  });
  return { packed, findings };
}
