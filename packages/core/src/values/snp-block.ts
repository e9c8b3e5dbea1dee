import type { Packed } from '@lociflow/kernels';
import type { Variants } from './variants';

interface Block {
  /** The index of the first variant in the stream. */
  readonly start: number;
  readonly variants: Variants;
}

/** Diploid, biallelic calls: a row per variant, counting ALT alleles; 3 is missing. */
export interface CallBlock extends Block {
  readonly kind: 'calls';
  readonly calls: Packed;
}

/** A block whose first `overlap` variants were in earlier blocks too. */
export interface WindowBlock extends CallBlock {
  readonly overlap: number;
}

/** Calls with phase. Bit 0 of a code in `phase` is set if it is known; bit 1 if ALT comes first. */
export interface PhasedBlock extends Block {
  readonly kind: 'phased';
  readonly calls: Packed;
  readonly phase: Packed;
}

/** Expected ALT counts at any ploidy, variant by variant; NaN is missing. */
export interface DosageBlock extends Block {
  readonly kind: 'dosages';
  readonly dosages: Float32Array;
  readonly ploidy: Uint8Array;
}

/** Any number of alleles at any ploidy: `slots` indices per call; -1 is unknown, -2 is no allele. */
export interface AlleleBlock extends Block {
  readonly kind: 'alleles';
  readonly slots: number;
  readonly alleles: Int16Array;
  readonly ploidy: Uint8Array;
  /** False where a call lists only the distinct alleles that were seen. */
  readonly dosageKnown: boolean;
}

/** Two read depths or intensities per call, REF first. */
export interface SignalBlock extends Block {
  readonly kind: 'signals';
  readonly signals: Float32Array;
}

/** Some variants of all the chosen samples. Blocks are shared, so never write to one. */
export type SnpBlock = CallBlock | PhasedBlock | DosageBlock | AlleleBlock | SignalBlock;
export type BlockKind = SnpBlock['kind'];

const MAX_BLOCK_VARIANTS = 4096;
const MAX_BLOCK_CALLS = 2 ** 28;

/** Variants per block. It depends on the sample count alone, so that rounding never varies. */
export function blockSize(samples: number): number {
  let variants = MAX_BLOCK_VARIANTS;
  while (variants > 256 && variants * samples > MAX_BLOCK_CALLS) variants /= 2;
  return variants;
}
