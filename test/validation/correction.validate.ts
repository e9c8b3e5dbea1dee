import { callsPort, defineOperator, forEachKinship, range } from '@lociflow/core';
import { triangle } from '@lociflow/kernels';
import { kinshipPcRelate } from '@lociflow/kinship';
import { unrelatedFounders } from '@lociflow/simulate';
import { expect, test } from 'vitest';
import * as z from 'zod';
import {
  fitFrequencies,
  regressionOn,
} from '../../packages/kinship/src/pcrelate/allele-frequencies';
import { fitCorrection, trendAt } from '../../packages/kinship/src/pcrelate/correction';
import { correctionSample } from '../../packages/kinship/src/pcrelate/correction-sample';
import { denseMoments } from '../../packages/kinship/src/pcrelate/moments';
import { cohortOf, scoresOf, sequence } from '../support/cohorts';
import { mean } from '../support/statistics';
import { withLab } from '../support/workspace';
import { ancestryOf, measured } from './support';

/** The correction as fitted on every pair and on the sampled ones, which no operator exposes. */
async function bothFits(lab, genotypes, components) {
  const { ids, variants } = genotypes;
  const pcs = sequence(components.count, (k) => {
    const scores = scoresOf(components, k);
    const size = Math.sqrt(mean(scores.map((score) => score ** 2)));
    return Float64Array.from(scores, (score) => score / size);
  });
  const fits = [];
  const operator = defineOperator({
    ...kinshipPcRelate,
    inputs: { genotypes: callsPort },
    parameters: z.object({}),
    outputs: {},
    files: {},
    metrics: {},
    memory: undefined,
    shape: undefined,
    async run(_, __, step) {
      const { model } = await step.fold(
        genotypes,
        fitFrequencies,
        regressionOn(pcs, components.training, 0.01),
      );
      const everyone = {
        rows: range(0, ids.length),
        weights: new Float64Array(ids.length).fill(1),
      };
      for (const sample of [everyone, correctionSample(ids, pcs, variants.count)]) {
        const raw = await step.fold(genotypes, denseMoments, { model, rows: sample.rows });
        fits.push({ correction: fitCorrection(raw, sample, pcs), corrected: raw.kinship });
      }
      return { outputs: {}, metrics: {}, methods: '' };
    },
  });
  await lab.run(operator, { genotypes });
  return fits;
}

test.each([
  { variants: 10_000, outliers: 0, components: 2 },
  { variants: 20_000, outliers: 12, components: 3 },
  { variants: 20_000, outliers: 12, components: 10 },
  { variants: 100_000, outliers: 12, components: 3 },
])(
  'the sampled correction is the full one: $variants variants, $outliers outliers, $components PCs',
  async ({ variants, outliers, components }) => {
    const { genotypes } = await cohortOf({
      families: 80,
      unrelated: 2600,
      ancestry: [
        [6, 2, 0.25, 0],
        [2, 6, 0.25, 0],
        [1, 1, 1, 0],
      ],
      others: unrelatedFounders({
        count: outliers,
        ancestry: [[0, 0, 0, 1]],
        seed: 1,
        prefix: 'O',
      }),
      fst: [0.05, 0.15, 0.25, 0.3],
      variants,
      missing: 0.005,
      seed: 1,
    });
    await withLab(async (lab) => {
      const pcs = await ancestryOf(lab, genotypes, components);
      if (outliers > 0)
        expect(
          scoresOf(pcs, 2)
            .slice(-outliers)
            .reduce((sum, x) => sum + x * x, 0),
        ).toBeGreaterThan(0.9);
      const [full, sampled] = await bothFits(lab, genotypes, pcs);
      const trend = ({ correction }, i, j) => trendAt(correction, correction.kinship, i, j);
      let [anyPair, listed] = [0, 0];
      for (let i = 0; i < pcs.ids.length; i++) {
        for (let j = 0; j < i; j++)
          anyPair = Math.max(anyPair, Math.abs(trend(full, i, j) - trend(sampled, i, j)));
      }
      const { outputs, metrics } = await lab.run(kinshipPcRelate, { genotypes, pcs });
      expect(metrics.pairs).toBeGreaterThan(5000);
      await forEachKinship(outputs.kinship, (i, j, value) => {
        if (i > j) listed = Math.max(listed, Math.abs(value - full.corrected[triangle(i) + j]));
      });
      const label = `Sampled correction, ${variants} variants, ${outliers} outliers, ${components} PCs`;
      measured(`${label}, any pair`, anyPair).toBeLessThan(1e-4);
      measured(`${label}, listed pairs`, listed).toBeLessThan(1e-4);
    });
  },
);
