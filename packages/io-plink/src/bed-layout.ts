import { MISSING } from '@lociflow/kernels';

/** Two magic bytes, then the mode: 1 is a row per variant. */
export const BED_HEADER = Uint8Array.of(0x6c, 0x1b, 1);

/** A .bed has 0 for two copies of allele 1, 1 for missing, 2 for one copy and 3 for none. */
export const COUNT_OF_CODE = [2, MISSING, 1, 0] as const;
export const CODE_OF_COUNT = [3, 2, 0, 1] as const;

export const bedStride = (samples: number): number => Math.ceil(samples / 4);

export const hasBedMagic = (head: Uint8Array): boolean =>
  head[0] === BED_HEADER[0] && head[1] === BED_HEADER[1];

export interface FileSet {
  readonly bed: string;
  readonly bim: string;
  readonly fam: string;
}

export const fileSetAt = (prefix: string): FileSet => ({
  bed: `${prefix}.bed`,
  bim: `${prefix}.bim`,
  fam: `${prefix}.fam`,
});
