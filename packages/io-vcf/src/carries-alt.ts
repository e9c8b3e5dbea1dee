import { sliceRows, type Packed } from '@lociflow/kernels';

/** Whether any call of a variant has an ALT allele: the two bits of codes 1 and 2 differ. */
export const carriesAlt = (calls: Packed, row: number): boolean =>
  sliceRows(calls, row, row + 1).bytes.some((byte) => ((byte ^ (byte >> 1)) & 0x55) !== 0);
