import { altFrequencies, defineFold, isPolymorphic } from '@lociflow/core';
import {
  addPairCounts,
  addPairScores,
  addSparseProducts,
  bandLength,
  countCodes,
} from '@lociflow/kernels';
import { listMissing, MISSING, PAIR_COUNTS, withTranspose, type PairList } from '@lociflow/kernels';
import { bitRow, cellRow, emptyBits } from './pair-bits';

export type KingForm = 'min' | 'sum';

/** 4 min(a, b) = 2(a + b - |a - b|), which has no branch to mispredict. */
const kingDivisor = (form: KingForm, hetsI: number, hetsJ: number): number =>
  2 * (hetsI + hetsJ - (form === 'min' ? Math.abs(hetsI - hetsJ) : 0));

/**
 * KING-robust from Σ(gᵢ - gⱼ)² and each sample's heterozygotes, all over the variants called in
 * both. `sum` is eq 3.1 of Conomos (2014); `min` is the between-family form that PLINK 2 reports.
 */
export function kingKinship(
  form: KingForm,
  distance: number,
  hetsI: number,
  hetsJ: number,
): number {
  const divisor = kingDivisor(form, hetsI, hetsJ);
  return divisor > 0 ? 0.5 - distance / divisor : NaN;
}

/** (gᵢ - 1)(gⱼ - 1), and -1 where both are missing, which the distance needs too. */
const SCORES = Int32Array.of(1, 0, -1, 0, 0, 0, 0, 0, -1, 0, 1, 0, 0, 0, 0, -1);
const IS_HET = Float32Array.of(0, 1, 0, 0);

/** Each sample's genotype counts, and the number of polymorphic variants. */
export const kingTotals = defineFold({
  label: 'counting genotypes',
  borrows: true,
  zero: (_: undefined, { samples }) => ({
    counts: new Uint32Array(4 * samples),
    polymorphic: new Uint32Array(1),
  }),
  async add({ counts, polymorphic }, { calls }, _, { compute }) {
    polymorphic[0] += altFrequencies(await countCodes(compute, calls)).filter(isPolymorphic).length;
    const own = await withTranspose(compute, calls, (bySample) => countCodes(compute, bySample));
    for (let at = 0; at < own.length; at++) counts[at] += own[at];
  },
  finish: ({ counts, polymorphic }) => ({ counts, polymorphic: polymorphic[0] }),
});

export interface KingScreen {
  readonly form: KingForm;
  readonly counts: Uint32Array;
  readonly related: number;
  readonly divergent: number;
}

/** A function of its own, so that this loop over every pair is compiled with plain locals. */
function flagRow(
  { form, counts, related, divergent }: KingScreen,
  variants: number,
  {
    scores,
    lostByI,
    lostByJ,
  }: { scores: Int32Array; lostByI: Float32Array; lostByJ: Float32Array },
  [close, far]: readonly Uint32Array[],
): void {
  const i = scores.length;
  const calledI = (variants - counts[4 * i + MISSING]) | 0;
  const allHetsI = counts[4 * i + 1] | 0;
  for (let word = 0; word < close.length; word++) {
    let closeBits = 0;
    let farBits = 0;
    for (let j = 32 * word, end = Math.min(i, j + 32); j < end; j++) {
      const hetsI = allHetsI - (lostByI[j] | 0);
      const hetsJ = (counts[4 * j + 1] | 0) - (lostByJ[j] | 0);
      const distance = 2 * (calledI - (counts[4 * j + 3] | 0) - scores[j]) - hetsI - hetsJ;
      const divisor = kingDivisor(form, hetsI, hetsJ);
      if (divisor === 0) continue;
      // Close pairs are measured again, so a little slack is harmless.
      if (distance <= (0.5 - related) * divisor + 1) closeBits |= 1 << j;
      // A sign bit, because a branch here would often be mispredicted.
      farBits |= (((((0.5 - divergent) * divisor) | 0) - distance) >>> 31) << j;
    }
    close[word] = closeBits;
    far[word] = farBits;
  }
}

/** Exact kinship for every pair, kept only as two bits. Missing calls are corrected for sparsely. */
export const kingScreen = defineFold({
  label: 'comparing all pairs',
  borrows: true,
  bytesPerPair: 12.5,
  zero: (_: KingScreen, { band }) => ({
    scores: new Int32Array(bandLength(band)),
    // Heterozygotes of i where j is missing, and the reverse. Exact below 2²⁴ missing calls.
    lostByI: new Float32Array(bandLength(band)),
    lostByJ: new Float32Array(bandLength(band)),
  }),
  async add({ scores, lostByI, lostByJ }, { calls: packed }, _, { compute, band }) {
    await addPairScores(compute, { packed, scores: SCORES, band, cells: scores });
    const entries = await withTranspose(compute, packed, (bySample) =>
      listMissing(compute, bySample),
    );
    const job = {
      packed,
      entries,
      weights: new Float32Array(entries.columns.length).fill(1),
      values: IS_HET,
      band,
    };
    await addSparseProducts(compute, { ...job, cells: lostByJ });
    await addSparseProducts(compute, { ...job, cells: lostByI, mirrored: true });
  },
  finish({ scores, lostByI, lostByJ }, screen, { band, variants }) {
    const bits = { related: emptyBits(band), divergent: emptyBits(band) };
    for (let i = band.start; i < band.end; i++) {
      const row = {
        scores: cellRow(scores, band, i),
        lostByI: cellRow(lostByI, band, i),
        lostByJ: cellRow(lostByJ, band, i),
      };
      flagRow(screen, variants, row, [
        bitRow(bits.related, band, i),
        bitRow(bits.divergent, band, i),
      ]);
    }
    return bits;
  },
});

/** `PAIR_COUNTS` for a list of sample pairs. */
export const kingPairs = defineFold({
  label: 'measuring pairs',
  borrows: true,
  zero: ({ first }: PairList) => ({ counts: new Uint32Array(PAIR_COUNTS.length * first.length) }),
  async add({ counts }, { calls }, pairs, { compute }) {
    await withTranspose(compute, calls, (packed) =>
      addPairCounts(compute, { packed, pairs, counts }),
    );
  },
  finish: ({ counts }) => counts,
});
