import {
  defineOperator,
  formatCount,
  genotypesType,
  plural,
  tableType,
  withCredits,
} from '@lociflow/core';
import type { CallBlock, Genotypes, Step } from '@lociflow/core';
import { Random } from '@lociflow/numerics';
import { ancestryFigure } from './ancestry-figure';
import { addGeneticValues, drawEffects } from './effects';
import { FAMILY_SIZE, ped20Families, unrelatedFounders } from './families';
import { dropGenes } from './gene-drop';
import { drawGenome, type Genome } from './genome';
import { hideCalls } from './missing-calls';
import { ancestryWeights, checkVariances, parameters, type CohortParameters } from './parameters';
import { traceLineage, type Lineage } from './pedigree';
import { relatednessOf } from './relatedness';
import { drawTraits, HEIGHT } from './traits';
import { writePairTruth, writeSampleTruth, writeVariantTruth } from './truth-files';

interface Model {
  readonly lineage: Lineage;
  readonly genome: Genome;
  readonly effects: Float64Array;
}

const familyCount = ({ samples, related }: CohortParameters): number =>
  Math.min(Math.round((samples * related) / FAMILY_SIZE), Math.floor(samples / FAMILY_SIZE));

function drawModel(chosen: CohortParameters, seed: number): Model {
  checkVariances(chosen);
  const ancestry = ancestryWeights(chosen);
  const families = ped20Families({ count: familyCount(chosen), ancestry, seed });
  const unrelated = unrelatedFounders({ count: chosen.samples - families.length, ancestry, seed });
  const lineage = traceLineage([...families, ...unrelated]);
  const genome = drawGenome({ ...chosen, linkage: chosen.linkage ?? chosen.ld > 0, seed });
  const variance = chosen.heritability * HEIGHT.deviation ** 2;
  return { lineage, genome, effects: drawEffects(lineage, genome, { ...chosen, variance, seed }) };
}

async function writeCalls(
  { lineage, genome, effects }: Model,
  { missing, format }: CohortParameters,
  step: Step,
): Promise<{ genotypes: Genotypes; geneticValues: Float64Array; hidden: number }> {
  const { samples } = lineage;
  const geneticValues = new Float64Array(samples.length);
  let hidden = 0;
  async function* produce(): AsyncGenerator<CallBlock> {
    // A writer may subscribe more than once.
    geneticValues.fill(0);
    hidden = 0;
    const random = new Random(step.seed, 'missing');
    for await (const block of dropGenes(lineage, genome, step)) {
      addGeneticValues(geneticValues, block, effects);
      hidden += hideCalls(block.calls, missing, random);
      step.progress('simulating', (block.start + block.calls.rows) / genome.count);
      yield block;
    }
  }
  const stream = { samples, contigs: genome.contigs, blocks: withCredits(produce) };
  const genotypes = await step.writeGenotypes('cohort', format, stream);
  return { genotypes, geneticValues, hidden };
}

function describe(chosen: CohortParameters, { linkage }: Genome, causalVariants: number): string {
  const { samples, variants, fst, ld, missing, heritability } = chosen;
  const related = formatCount(FAMILY_SIZE * familyCount(chosen));
  return (
    `Genotypes of ${plural(samples, 'sample')}, ${related} of them in four-generation families, ` +
    `were simulated at ${plural(variants, 'SNP')} from ${plural(fst.length, 'population')} with ` +
    `F_ST ${fst.join(', ')} (Balding and Nichols 1995), with a mean correlation of ${ld} between ` +
    `neighbouring SNPs, ${linkage ? 'recombination at 1 cM/Mb' : 'free recombination'} and a ` +
    `missing-call rate of ${missing}. A quantitative trait was simulated with a heritability of ` +
    `${heritability}, given age and ancestry, from ${plural(causalVariants, 'causal SNP')}.`
  );
}

export const cohort = defineOperator({
  name: 'simulate.cohort',
  summary: 'Simulate an admixed cohort with families and a trait, and write the truth beside it',
  reference: {
    method:
      'Ancestral frequencies are uniform on (0.1, 0.9), and each population drifts from them by the ' +
      'Balding-Nichols model. A founder with Dirichlet ancestry a carries ALT with probability ' +
      'Σ aₖpₖ, and alleles drop down families of 20 over four generations. LD comes in runs of SNPs ' +
      'with equal frequencies, along which a haplotype may repeat its last allele. Height adds ' +
      `genetic, household and residual terms, with a joint standard deviation of ${HEIGHT.deviation} cm, ` +
      `to effects of ancestry and of age (${HEIGHT.perYear} cm a year).`,
    assumptions:
      'Autosomal, biallelic SNPs. Ancestry does not come in tracts, LD decays by SNP count and not ' +
      'by distance, and crossovers do not interfere. Calls are missing completely at random, and ' +
      'none is wrong. Effects are additive, and the same in every population and both sexes.',
    cost: 'O(nm) time and O(n + m) memory, for n samples and m variants.',
    citations: [
      {
        key: 'Balding and Nichols 1995',
        reference:
          'Balding DJ, Nichols RA (1995). A method for quantifying differentiation between ' +
          'populations at multi-allelic loci and its implications for investigating identity and ' +
          'paternity. Genetica 96:3-12.',
      },
    ],
  },
  inputs: {},
  parameters,
  outputs: { genotypes: genotypesType, traits: tableType },
  files: {
    'cohort.bed': 'The calls, with format bed',
    'cohort.bim': 'The variants, with format bed',
    'cohort.fam': 'The samples with their true parents and sexes, with format bed',
    'cohort.vcf.gz': 'The calls, with format vcf',
    'traits.tsv': 'id, age, sex, household, population (the main ancestry) and height in cm',
    'truth-samples.tsv':
      'id, family, founder, ancestry_pop1, …, genetic_value (Σ effect × ALT count)',
    'truth-pairs.tsv':
      'id1, id2, and the kinship, k0 and k2 that the pedigree implies, for relatives',
    'truth-variants.tsv': 'variant_id, frequency_pop1, … (of ALT), effect (cm per ALT allele)',
  },
  metrics: {
    samples: 'People simulated',
    variants: 'SNPs simulated',
    families: 'Families of 20',
    founders: 'People without parents in the cohort',
    relatedPairs: 'Pairs whose pedigree kinship is above 0',
    causalVariants: 'SNPs with an effect, the major ones included',
    missingRate: 'The share of calls that are missing',
  },
  shape: (_, { samples, variants }) => ({ samples, variants }),
  // The pedigree and its pairs; the frequencies, the map and the variants as read back.
  memory: (_, { samples, variants, fst }) => 2000 * samples + (100 + 8 * fst.length) * variants,
  async run(_, chosen, step) {
    const model = drawModel(chosen, step.seed);
    const { lineage, genome, effects } = model;
    const { genotypes, geneticValues, hidden } = await writeCalls(model, chosen, step);
    const { pairs } = relatednessOf(lineage);
    await step.writeTable('traits.tsv', drawTraits(lineage, geneticValues, chosen, step.seed));
    await writeSampleTruth(step, lineage, geneticValues);
    await writePairTruth(step, pairs);
    await writeVariantTruth(step, genome, effects);
    step.figure(ancestryFigure(lineage));
    const causalVariants = effects.reduce((count, effect) => count + Number(effect !== 0), 0);
    return {
      outputs: { genotypes, traits: await step.read('traits.tsv', tableType) },
      metrics: {
        samples: chosen.samples,
        variants: chosen.variants,
        families: familyCount(chosen),
        founders: lineage.parents.filter((couple) => !couple).length,
        relatedPairs: pairs.length,
        causalVariants,
        missingRate: hidden / (chosen.samples * chosen.variants),
      },
      methods: describe(chosen, genome, causalVariants),
    };
  },
});
