import { indicesWhere, pick, range } from '@lociflow/core';
import { Random } from '@lociflow/numerics';

/** The samples whose pairs the correction is fitted on, and how many each stands for. */
export interface CorrectionSample {
  readonly rows: Uint32Array;
  readonly weights: Float64Array;
}

const FULL_FIT_SAMPLES = 2000;
const FEWEST_SAMPLES = 1000;
/** The fit's error is about 0.5 / √(pairs × variants), so this much of both keeps it near 2e-6. */
const PAIR_VARIANTS = 5e10;

/** Every PC's slope adds an error of its own, so past three PCs the sample grows, up to twofold. */
export function correctionSampleSize(
  samples: number,
  variants: number,
  components: number,
): number {
  if (samples <= FULL_FIT_SAMPLES) return samples;
  const wanted = Math.sqrt((2 * PAIR_VARIANTS) / variants);
  const growth = Math.min(2, Math.max(1, Math.sqrt(components / 3)));
  return Math.min(
    samples,
    Math.round(growth * Math.min(FULL_FIT_SAMPLES, Math.max(FEWEST_SAMPLES, wanted))),
  );
}

/**
 * Everyone in a small cohort. In a large one, a priority sample (Duffield et al. 2007) that is
 * fixed by the IDs and favours extreme PCs, since those samples decide the slopes.
 */
export function correctionSample(
  ids: readonly string[],
  pcs: readonly Float64Array[],
  variants: number,
): CorrectionSample {
  const size = correctionSampleSize(ids.length, variants, pcs.length);
  if (size === ids.length) {
    return {
      rows: range(0, ids.length),
      weights: new Float64Array(ids.length).fill(1),
    };
  }
  const leverage = Float64Array.from(
    ids,
    (_, i) => 1 + Math.max(0, ...pcs.map((pc) => pc[i] ** 2)),
  );
  const priorities = leverage.map((own, i) => own / new Random('correction', ids[i]).uniform());
  const cut = priorities.slice().sort()[ids.length - size - 1];
  const rows = indicesWhere(ids.length, (i) => priorities[i] > cut);
  return { rows, weights: pick(leverage, rows).map((own) => Math.max(1, cut / own)) };
}
