import type { Random } from '@lociflow/numerics';
import type { Genome } from './genome';
import { drawAlike, drawEach, sliceDigits } from './random-bits';

/** A block of the genome's probabilities, as `drawEach` takes them. */
export interface SlicedBlock {
  readonly frequencies: readonly Int32Array[];
  readonly copying: Int32Array | undefined;
}

export function sliceBlock(genome: Genome, start: number, end: number): SlicedBlock {
  const copying = genome.copying.subarray(start, end);
  return {
    frequencies: genome.frequencies.map((all) => sliceDigits(all.subarray(start, end))),
    copying: copying.some((chance) => chance > 0) ? sliceDigits(copying) : undefined,
  };
}

/** Each population's chance, given that none before it was chosen. The last possible one has 1. */
function conditionalShares(ancestry: readonly number[]): Float64Array {
  const shares = new Float64Array(ancestry.length);
  for (let k = ancestry.length - 1, rest = 0; k >= 0; k--) {
    rest += ancestry[k];
    shares[k] = rest > 0 ? ancestry[k] / rest : 0;
  }
  return shares;
}

/** Gives each copying lane the allele before it: a carry runs through consecutive ones. */
function copyForward(fresh: number, copying: number, before: number): number {
  const starts = ((fresh << 1) | before) & copying;
  return fresh | (((copying + starts) ^ copying) & copying);
}

/**
 * Draws the next block of a founder's haplotype, a bit per variant. An allele picks a population
 * and then follows its frequency, so it is ALT with probability Σ aₖpₖ.
 *
 * @param before The allele at the variant before the block.
 */
export function drawHaplotype(
  random: Random,
  block: SlicedBlock,
  { ancestry, before }: { readonly ancestry: readonly number[]; readonly before: number },
  into: Int32Array,
): void {
  const shares = conditionalShares(ancestry);
  for (let word = 0, last = before; word < into.length; word++) {
    const copying = block.copying ? drawEach(random, block.copying, word, ~0) : 0;
    let fresh = 0;
    for (let k = 0, open = ~copying; open !== 0; k++) {
      const chosen = drawAlike(random, shares[k], open);
      fresh |= drawEach(random, block.frequencies[k], word, chosen);
      open ^= chosen;
    }
    into[word] = copyForward(fresh, copying, last);
    last = into[word] >>> 31;
  }
}
