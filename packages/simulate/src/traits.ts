import type { Columns } from '@lociflow/core';
import { Random } from '@lociflow/numerics';
import type { CohortParameters } from './parameters';
import { mainPopulation, populationName, type Lineage } from './pedigree';

/** In centimetres. The deviation is that among people of the same age and ancestry. */
export const HEIGHT = { mean: 170, deviation: 7, perYear: -0.08 };

const YOUNGEST = 18;
const MIDDLE_AGE = 50;
const OLDEST_UNRELATED = 80;
const GENERATION_YEARS = 22;

/** Each household, named by a member: a couple, and those of their children who have none. */
function householdHeads({ parents }: Lineage): number[] {
  const heads = parents.map((couple, i) => couple?.[0] ?? i);
  for (const couple of parents) {
    if (couple) heads[couple[0]] = heads[couple[1]] = couple[0];
  }
  return heads;
}

/** From the youngest up, so that parents are a generation older than their children. */
function drawAges({ parents }: Lineage, random: Random): Float64Array {
  const ages = new Float64Array(parents.length);
  for (let i = parents.length - 1; i >= 0; i--) {
    const couple = parents[i];
    ages[i] ||= YOUNGEST + random.below(couple ? 10 : OLDEST_UNRELATED - YOUNGEST + 1);
    for (const parent of couple ?? []) {
      ages[parent] = Math.max(ages[parent], ages[i] + GENERATION_YEARS + random.below(5) - 2);
    }
  }
  return ages;
}

/** Height is the sum of genetic, age, ancestry, household and residual terms. */
export function drawTraits(
  lineage: Lineage,
  geneticValues: Float64Array,
  { heritability, householdVariance, ancestryEffect }: CohortParameters,
  seed: number,
): Columns {
  const { samples, ancestry } = lineage;
  const random = new Random(seed, 'traits');
  const age = drawAges(lineage, random);
  const heads = householdHeads(lineage);
  const shared = heads.map(() => Math.sqrt(householdVariance) * random.normal());
  const residual = Math.sqrt(Math.max(0, 1 - heritability - householdVariance));
  const meanValue = geneticValues.reduce((sum, value) => sum + value) / samples.length;
  const height = geneticValues.map((value, i) => {
    const other = ancestryEffect * ancestry[i][0] + shared[heads[i]] + residual * random.normal();
    const expected = HEIGHT.mean + HEIGHT.perYear * (age[i] - MIDDLE_AGE);
    return Math.round(100 * (expected + value - meanValue + HEIGHT.deviation * other)) / 100;
  });
  return {
    id: samples.map(({ id }) => id),
    age,
    sex: samples.map(({ sex }) => sex ?? 'NA'),
    household: heads.map((head) => `H-${samples[head].id}`),
    population: ancestry.map((shares) => populationName(mainPopulation(shares))),
    height,
  };
}
