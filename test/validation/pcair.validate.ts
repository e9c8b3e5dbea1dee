import { pcaFit } from '@lociflow/pca';
import { test } from 'vitest';
import { cohortOf, scoresOf } from '../support/cohorts';
import { correlation, worstGap } from '../support/statistics';
import { withLab } from '../support/workspace';
import { ancestryOf, measured } from './support';

const bothMethods = (genotypes) =>
  withLab(async (lab) => [
    await ancestryOf(lab, genotypes, 2),
    (await lab.run(pcaFit, { genotypes }, { components: 2 })).outputs.pcs,
  ]);

test.each([
  { fst: 0.01, ancestry: [[1, 1]], plainBound: 0.3 },
  {
    fst: 0.1,
    ancestry: [
      [9.2, 13.8],
      [13.8, 9.2],
    ],
    plainBound: 0.9,
  },
])(
  'at F = $fst, PC-AiR finds the ancestry that families hide from PCA',
  async ({ fst, ancestry, plainBound }) => {
    const { genotypes, truth } = await cohortOf({
      families: 10,
      unrelated: 200,
      ancestry,
      fst: [fst, fst],
      variants: 100_000,
      seed: 1,
    });
    const shares = truth.ancestry.map(([first]) => first);
    const [air, plain] = (await bothMethods(genotypes)).map(
      (pcs) => correlation(scoresOf(pcs, 0), shares) ** 2,
    );
    measured(`PC-AiR R² at F = ${fst}`, air).toBeGreaterThanOrEqual(0.98);
    measured(`PCA R² at F = ${fst}`, plain).toBeLessThan(plainBound);
  },
);

test('without relatives, PC-AiR is PCA', async () => {
  const { genotypes } = await cohortOf({
    unrelated: 320,
    ancestry: [[1, 1]],
    fst: [0.1, 0.1],
    variants: 100_000,
    seed: 1,
  });
  const [air, plain] = await bothMethods(genotypes);
  measured('PC-AiR unrelated set of 320', air.training.filter(Boolean).length).toBe(320);
  measured('PC-AiR gap to PCA', worstGap(air.scores, plain.scores)).toBe(0);
});
