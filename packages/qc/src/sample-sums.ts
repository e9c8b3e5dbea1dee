import { altFrequencies, defineFold, isPolymorphic } from '@lociflow/core';
import { addColumnSums, countCodes, MISSING } from '@lociflow/kernels';

const [MISSED, OBSERVED, EXPECTED, WIDTH] = [0, 1, 2, 3];

/** Each sample's missing rate, and F = 1 - heterozygotes / Σ 2p(1 - p) over its called variants. */
export const sampleRates = defineFold({
  label: 'counting calls by sample',
  borrows: true,
  zero: (_: undefined, { samples }) => ({ sums: new Float64Array(WIDTH * samples) }),
  async add({ sums }, { calls }, _, { compute }) {
    const frequencies = altFrequencies(await countCodes(compute, calls));
    const terms = new Float64Array(4 * WIDTH * calls.rows);
    for (let v = 0; v < calls.rows; v++) {
      const p = frequencies[v];
      terms[(4 * v + MISSING) * WIDTH + MISSED] = 1;
      if (!isPolymorphic(p)) continue;
      terms[(4 * v + 1) * WIDTH + OBSERVED] = 1;
      for (let g = 0; g < 3; g++) terms[(4 * v + g) * WIDTH + EXPECTED] = 2 * p * (1 - p);
    }
    await addColumnSums(compute, { packed: calls, width: WIDTH, terms, sums });
  },
  finish: ({ sums }, _, { samples, variants }) => ({
    missing: new Float64Array(samples).map((__, i) => sums[WIDTH * i + MISSED] / variants),
    inbreeding: new Float64Array(samples).map(
      (__, i) => 1 - sums[WIDTH * i + OBSERVED] / sums[WIDTH * i + EXPECTED],
    ),
  }),
});
