import { InputError, plural } from '@lociflow/core';
import * as z from 'zod';
import { AUTOSOMES } from './genome';

const share = z.number().min(0).max(1);
const belowOne = z.number().min(0).lt(1);

export const parameters = z.object({
  samples: z.int().min(1).max(1e7).default(1000).describe('How many people'),
  variants: z.int().min(1).max(1e8).default(30_000).describe('How many SNPs'),
  chromosomes: z
    .int()
    .min(1)
    .max(AUTOSOMES)
    .default(AUTOSOMES)
    .describe('How many of the human autosomes to spread the SNPs over, from the first'),
  fst: z
    .array(belowOne)
    .min(1)
    .default([0.05, 0.15, 0.25])
    .describe("Each population's drift from the ancestral one"),
  ancestry: z
    .array(z.array(z.number().min(0)))
    .min(1)
    .optional()
    .describe(
      "Lists of Dirichlet weights for the founders' ancestry, a weight per population. Families " +
        'take the lists in turn, and so do unrelated people. Zero rules a population out. ' +
        'By default, one list of ones',
    ),
  related: share
    .default(0.4)
    .describe('The share of people in families, rounded to families of 20'),
  ld: belowOne
    .default(0.3)
    .describe('The mean correlation r of neighbouring SNPs; at k SNPs apart it is ld^k'),
  linkage: z
    .boolean()
    .optional()
    .describe('Recombine at 1 cM/Mb, and not freely at every SNP. By default, if ld is above 0'),
  missing: belowOne.default(0.005).describe('The chance that a call is missing'),
  heritability: share
    .default(0.5)
    .describe("The genetic share of the trait's variance, given age and ancestry"),
  causal: z
    .int()
    .min(0)
    .default(300)
    .describe('How many SNPs have a small effect; fewer if there are too few common SNPs'),
  major: z.int().min(0).default(3).describe('How many further SNPs have a large effect'),
  majorShare: share
    .default(0.4)
    .describe('The share of the heritability that the major SNPs have; all of it if causal is 0'),
  ancestryEffect: z
    .number()
    .default(1)
    .describe('What full descent from the first population adds, in standard deviations'),
  householdVariance: share
    .default(0.05)
    .describe("The households' share of the trait's variance, given age and ancestry"),
  format: z.enum(['bed', 'vcf']).default('bed').describe('How to write the genotypes'),
});

export type CohortParameters = z.output<typeof parameters>;

/** The Dirichlet weights, checked against the populations. */
export function ancestryWeights({ ancestry, fst }: CohortParameters): number[][] {
  for (const weights of ancestry ?? []) {
    const shown = `The ancestry weights [${weights.join(', ')}]`;
    if (weights.length !== fst.length) {
      const problem = `${shown} do not match fst, which has ${plural(fst.length, 'population')}`;
      throw new InputError(`${problem}. Give one weight for each value of fst.`);
    }
    if (weights.every((weight) => weight === 0)) {
      throw new InputError(`${shown} rule out every population. Make one of them positive.`);
    }
  }
  return ancestry ?? [fst.map(() => 1)];
}

export function checkVariances(chosen: CohortParameters): void {
  const { heritability, householdVariance } = chosen;
  if (heritability + householdVariance > 1 + 1e-12) {
    const problem = `heritability (${heritability}) and householdVariance (${householdVariance})`;
    throw new InputError(`${problem} add up to more than 1. Lower one of them.`);
  }
}
