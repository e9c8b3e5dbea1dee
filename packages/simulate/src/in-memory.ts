import { Genotypes, InputError, memorySource, plural } from '@lociflow/core';
import { createCompute, stackRows, type Packed } from '@lociflow/kernels';
import { Random } from '@lociflow/numerics';
import * as z from 'zod';
import { dropGenes } from './gene-drop';
import { drawGenome, variantsOf } from './genome';
import { hideCalls } from './missing-calls';
import { parameters } from './parameters';
import { traceLineage, type Member } from './pedigree';
import { relatednessOf, type Relatedness } from './relatedness';

/** As the operator's parameters, except that `ld` and `missing` are 0 by default. */
export interface CohortOptions {
  readonly members: readonly Member[];
  readonly fst: readonly number[];
  readonly variants: number;
  readonly seed: number;
  readonly chromosomes?: number;
  readonly ld?: number;
  readonly linkage?: boolean;
  readonly missing?: number;
}

export interface Truth extends Relatedness {
  /** `ancestry[sample][population]`. */
  readonly ancestry: readonly (readonly number[])[];
  /** Of ALT: `frequencies[population][variant]`. */
  readonly frequencies: readonly Float64Array[];
}

export interface Cohort {
  /** The samples are the members, in their order. */
  readonly genotypes: Genotypes;
  /** The same calls, a row per variant. */
  readonly calls: Packed;
  readonly truth: Truth;
}

/** Genotypes of any pedigree, in memory, for checking methods against the truth. */
export async function simulateCohort(options: CohortOptions): Promise<Cohort> {
  const { members, seed, ld = 0, missing = 0, linkage = ld > 0 } = options;
  const parsed = parameters.safeParse({ ...options, ld, missing, samples: members.length });
  if (!parsed.success) throw new InputError(z.prettifyError(parsed.error));
  const lineage = traceLineage(members);
  const { samples, ancestry } = lineage;
  if (ancestry[0].length !== options.fst.length) {
    const problem = `The founders descend from ${plural(ancestry[0].length, 'population')}`;
    throw new InputError(`${problem}. Give fst one value for each.`);
  }
  const genome = drawGenome({ ...parsed.data, linkage, seed });
  const random = new Random(seed, 'missing');
  const parts: Packed[] = [];
  for await (const block of dropGenes(lineage, genome, { seed, compute: createCompute() })) {
    hideCalls(block.calls, missing, random);
    parts.push(block.calls);
  }
  const calls = stackRows(parts);
  const source = memorySource({ samples, variants: variantsOf(genome, 0, genome.count) }, calls);
  return {
    genotypes: new Genotypes(source),
    calls,
    truth: { ...relatednessOf(lineage), ancestry, frequencies: genome.frequencies },
  };
}
