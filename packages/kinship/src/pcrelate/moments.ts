import { defineFold } from '@lociflow/core';
import {
  addPairMoments,
  addProduct,
  FEATURES,
  fittedFeature,
  PAIR_MOMENTS,
} from '@lociflow/kernels';
import { paddedColumns, recycle, triangle, type Feature, type PairList } from '@lociflow/kernels';
import { asMatrix, transposed } from '@lociflow/numerics';
import { fitOf, type FrequencyModel } from './allele-frequencies';

/** `PAIR_MOMENTS` for a list of sample pairs. Every reported value comes from these. */
export const pairMoments = defineFold({
  label: 'measuring pairs',
  borrows: true,
  zero: ({ pairs }: { readonly model: FrequencyModel; readonly pairs: PairList }) => ({
    sums: new Float64Array(PAIR_MOMENTS.length * pairs.first.length),
  }),
  async add({ sums }, block, { model, pairs }, { compute }) {
    const fit = await fitOf(compute, model, block);
    await addPairMoments(compute, { fit, pairs, sums });
    recycle(fit.packed);
  },
  finish: ({ sums }) => sums,
});

/** Kinship (eq 4.5) and k2 (eq 4.8, centred as in GENESIS) before any correction, as triangles. */
export interface RawPairs {
  readonly kinship: Float64Array;
  readonly k2: Float64Array;
}

/** Every pair of a few samples, by dense products. */
export const denseMoments = defineFold({
  label: 'fitting the small-sample correction',
  borrows: true,
  zero: ({ rows }: { readonly model: FrequencyModel; readonly rows: Uint32Array }) =>
    Object.fromEntries(
      FEATURES.map((feature) => [feature, new Float64Array(triangle(rows.length))]),
    ) as Record<Feature, Float64Array>,
  async add(state, block, { model, rows }, { compute }) {
    const size = rows.length;
    const fit = await fitOf(compute, model, block, rows);
    const columns = paddedColumns(fit.packed.columns);
    const cells = asMatrix(new Float32Array(size * columns), size, columns);
    const c = asMatrix(new Float32Array(size * size), size, size);
    for (const feature of FEATURES) {
      await fittedFeature(compute, { fit, feature, matrix: cells.values });
      c.values.fill(0);
      await addProduct(compute, { a: cells, b: transposed(cells), c, lower: true });
      const sums = state[feature];
      for (let i = 0, cell = 0; i < size; i++) {
        for (let j = 0; j <= i; j++) sums[cell++] += c.values[i * size + j];
      }
    }
  },
  finish({ residual, deviation, dominance, variance }): RawPairs {
    for (let cell = 0; cell < residual.length; cell++) {
      residual[cell] /= 4 * deviation[cell];
      dominance[cell] /= variance[cell];
    }
    return { kinship: residual, k2: dominance };
  },
});
