import { altFrequencies, defineFold, isPolymorphic } from '@lociflow/core';
import {
  addPairCounts,
  addPairScores,
  addSparseProducts,
  bandLength,
  countCodes,
} from '@lociflow/kernels';
import { listMissing, MISSING, PAIR_COUNTS, withTranspose, type PairList } from '@lociflow/kernels';
import { bitRow, emptyBits } from './pair-bits';

export type KingForm = 'min' | 'sum';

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
  const divisor = form === 'min' ? 4 * Math.min(hetsI, hetsJ) : 2 * (hetsI + hetsJ);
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
  finish({ scores, lostByI, lostByJ }, { form, counts, related, divergent }, { band, variants }) {
    const bits = { related: emptyBits(band), divergent: emptyBits(band) };
    for (let i = band.start, cell = 0; i < band.end; i++, cell++) {
      const [close, far] = [bitRow(bits.related, band, i), bitRow(bits.divergent, band, i)];
      const calledI = variants - counts[4 * i + MISSING];
      for (let j = 0; j < i; j++, cell++) {
        const hetsI = counts[4 * i + 1] - lostByI[cell];
        const hetsJ = counts[4 * j + 1] - lostByJ[cell];
        const distance = 2 * (calledI - counts[4 * j + MISSING] - scores[cell]) - hetsI - hetsJ;
        const kinship = kingKinship(form, distance, hetsI, hetsJ);
        if (kinship >= related) close[j >> 5] |= 1 << j;
        far[j >> 5] |= Number(kinship < divergent) << j;
      }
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
