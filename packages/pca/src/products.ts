import { defineFold, standardScale, standardValues } from '@lociflow/core';
import { addColumnSums, addCrossProducts, multiplyCentredRows, triangle } from '@lociflow/kernels';

/** Z holds the standard scores, samples × variants, with 0 for a missing call. */
interface Standardising {
  readonly frequencies: Float64Array;
}

/** The lower triangle of ZZᵀ. */
export const gramTriangle = defineFold({
  label: 'multiplying genotypes',
  borrows: true,
  zero: (_: Standardising, { samples }) => ({ cells: new Float64Array(triangle(samples)) }),
  async add({ cells }, { start, calls }, { frequencies }, { compute, band }) {
    const values = standardValues(frequencies.subarray(start, start + calls.rows));
    await addCrossProducts(compute, { packed: calls, values, band, cells });
  },
  finish: ({ cells }) => cells,
});

export interface ThinProduct extends Standardising {
  /** V: samples × width. */
  readonly vectors: Float32Array;
  readonly width: number;
  readonly keepLoadings: boolean;
}

/** Z(ZᵀV) in one pass and, on request, ZᵀV. */
export const thinProduct = defineFold({
  label: 'multiplying by the components',
  borrows: true,
  zero: ({ width, keepLoadings }: ThinProduct, { samples, variants }) => ({
    sums: new Float64Array(samples * width),
    loadings: new Float32Array(keepLoadings ? variants * width : 0),
  }),
  async add(
    { sums, loadings },
    { start, calls: packed },
    { frequencies, vectors, width, keepLoadings },
    { compute },
  ) {
    const own = frequencies.subarray(start, start + packed.rows);
    const centres = own.map((p) => 2 * p || 0);
    const products = await multiplyCentredRows(compute, {
      packed,
      centres,
      width,
      factor: vectors,
    });
    const terms = new Float32Array(4 * packed.rows * width);
    for (let v = 0; v < packed.rows; v++) {
      const scale = standardScale(own[v]);
      for (let k = 0, at = 4 * v * width; k < width; k++, at++) {
        const loading = scale * products[v * width + k];
        if (keepLoadings) loadings[(start + v) * width + k] = loading;
        const perAllele = scale * loading;
        const base = -centres[v] * perAllele;
        terms[at] = base;
        terms[at + width] = base + perAllele;
        terms[at + 2 * width] = base + 2 * perAllele;
      }
    }
    await addColumnSums(compute, { packed, width, terms, sums });
  },
  finish: (state) => state,
});
