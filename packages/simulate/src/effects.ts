import { indicesWhere, InputError, type CallBlock } from '@lociflow/core';
import { unpackRow } from '@lociflow/kernels';
import { Random } from '@lociflow/numerics';
import type { Genome } from './genome';
import type { Lineage } from './pedigree';

/** A minor allele frequency of about 5%. A rarer allele would need an outlandish effect. */
const MIN_HETEROZYGOSITY = 0.1;

export interface Architecture {
  /** Of the genetic values, given ancestry. */
  readonly variance: number;
  readonly causal: number;
  readonly major: number;
  readonly majorShare: number;
  readonly seed: number;
}

/** The mean over people of 2μ(1 − μ), μ = Σ aₖpₖ: a variant's variance that ancestry leaves. */
function heterozygosities({ ancestry }: Lineage, { frequencies, count }: Genome): Float64Array {
  const result = new Float64Array(count);
  frequencies.forEach((p, k) => {
    frequencies.forEach((q, l) => {
      const moment = ancestry.reduce((sum, a) => sum + a[k] * a[l], 0) / ancestry.length;
      for (let j = 0; j < count; j++) result[j] += 2 * moment * p[j] * (1 - q[j]);
    });
  });
  return result;
}

/** Up to `count` of the candidates, without replacement. It reorders them. */
function choose(random: Random, candidates: Uint32Array, count: number): Uint32Array {
  for (let i = 0; i < Math.min(count, candidates.length); i++) {
    const other = i + random.below(candidates.length - i);
    [candidates[i], candidates[other]] = [candidates[other], candidates[i]];
  }
  return candidates.subarray(0, count);
}

/**
 * Each variant's effect per ALT allele. Major variants explain equal shares, and the others have
 * normal standardised effects. Their variances add up to `variance`, ignoring LD between them.
 */
export function drawEffects(lineage: Lineage, genome: Genome, wanted: Architecture): Float64Array {
  const effects = new Float64Array(genome.count);
  if (wanted.variance === 0) return effects;
  const random = new Random(wanted.seed, 'effects');
  const heterozygosity = heterozygosities(lineage, genome);
  const common = indicesWhere(genome.count, (j) => heterozygosity[j] >= MIN_HETEROZYGOSITY);
  const chosen = choose(random, common, wanted.major + wanted.causal);
  if (chosen.length === 0) {
    const fix = common.length > 0 ? 'Raise causal or major' : 'Raise variants or lower fst';
    throw new InputError(`No SNP can carry the heritability. ${fix}, or set heritability to 0.`);
  }
  const assign = (variants: Uint32Array, share: number, draw: () => number): void => {
    const sizes = Float64Array.from(variants, draw);
    const scale = (share * wanted.variance) / sizes.reduce((sum, size) => sum + size * size, 0);
    variants.forEach((j, i) => (effects[j] = sizes[i] * Math.sqrt(scale / heterozygosity[j])));
  };
  const [major, minor] = [chosen.subarray(0, wanted.major), chosen.subarray(wanted.major)];
  const majorShare = minor.length === 0 ? 1 : major.length === 0 ? 0 : wanted.majorShare;
  assign(major, majorShare, () => 2 * random.below(2) - 1);
  assign(minor, 1 - majorShare, () => random.normal());
  return effects;
}

/** Adds Σ effect × ALT count over a block, in which no call may be missing. */
export function addGeneticValues(
  values: Float64Array,
  block: CallBlock,
  effects: Float64Array,
): void {
  for (let row = 0; row < block.calls.rows; row++) {
    const effect = effects[block.start + row];
    if (effect === 0) continue;
    const counts = unpackRow(block.calls, row);
    for (let i = 0; i < values.length; i++) values[i] += effect * counts[i];
  }
}
