import { blockSize, type CallBlock } from '@lociflow/core';
import { createPacked, strideOf, transpose, type Compute, type Packed } from '@lociflow/kernels';
import { Random } from '@lociflow/numerics';
import { drawHaplotype, sliceBlock } from './founder-haplotypes';
import { variantsOf, type Genome } from './genome';
import { Meioses } from './meioses';
import type { Lineage } from './pedigree';
import { LANES } from './random-bits';

/** A quarter of the usual, because a block is held in three forms while it is made. */
const variantsPerBlock = (samples: number): number => Math.max(256, blockSize(samples) / 4);

/** Moves the low 16 bits to the even places. */
function spread(bits: number): number {
  let x = bits & 0xffff;
  x = (x | (x << 8)) & 0x00ff00ff;
  x = (x | (x << 4)) & 0x0f0f0f0f;
  x = (x | (x << 2)) & 0x33333333;
  return (x | (x << 1)) & 0x55555555;
}

/** Everyone's two haplotypes over one block: member i has rows 2i and 2i + 1. */
class Haplotypes {
  private readonly bits: Int32Array;
  private readonly words: number;

  constructor(
    private readonly members: number,
    readonly variants: number,
  ) {
    this.words = Math.ceil(variants / LANES);
    this.bits = new Int32Array(2 * members * this.words);
  }

  row(index: number): Int32Array {
    return this.bits.subarray(index * this.words, (index + 1) * this.words);
  }

  inherit(row: number, parent: number, meioses: Meioses): void {
    const { bits, words } = this;
    for (let word = 0, from = 2 * parent * words; word < words; word++, from++) {
      const second = meioses.choose(row, word);
      bits[row * words + word] = (bits[from] & ~second) | (bits[from + words] & second);
    }
  }

  /** ALT counts, a row per member. */
  counts(): Packed {
    const { bits, words, members, variants } = this;
    const packed = createPacked(members, variants);
    const view = new DataView(packed.bytes.buffer, packed.bytes.byteOffset);
    for (let i = 0; i < members; i++) {
      for (let word = 0, at = i * strideOf(variants); word < words; word++, at += 8) {
        const paternal = bits[2 * i * words + word];
        const maternal = bits[(2 * i + 1) * words + word];
        view.setInt32(at, spread(paternal) + spread(maternal), true);
        view.setInt32(at + 4, spread(paternal >>> 16) + spread(maternal >>> 16), true);
      }
    }
    return packed;
  }
}

/**
 * Draws the founders' alleles and drops them down the pedigree, 32 variants to a word. No call is
 * missing, and the caller owns each block.
 */
export async function* dropGenes(
  { parents, ancestry }: Lineage,
  genome: Genome,
  { seed, compute }: { readonly seed: number; readonly compute: Compute },
): AsyncGenerator<CallBlock> {
  const members = parents.length;
  const random = new Random(seed, 'founders');
  const meioses = new Meioses(genome, new Random(seed, 'meioses'), 2 * members);
  const lastAlleles = new Uint8Array(2 * members);
  const size = variantsPerBlock(members);
  let haplotypes: Haplotypes | undefined;
  for (let start = 0; start < genome.count; start += size) {
    const end = Math.min(genome.count, start + size);
    const block = sliceBlock(genome, start, end);
    if (haplotypes?.variants !== end - start) haplotypes = new Haplotypes(members, end - start);
    meioses.enterBlock(start, end);
    for (let row = 0; row < 2 * members; row++) {
      const couple = parents[row >> 1];
      if (couple) {
        haplotypes.inherit(row, couple[row & 1], meioses);
      } else {
        const into = haplotypes.row(row);
        drawHaplotype(
          random,
          block,
          { ancestry: ancestry[row >> 1], before: lastAlleles[row] },
          into,
        );
        lastAlleles[row] = into[into.length - 1] >>> 31;
      }
    }
    const calls = await transpose(compute, haplotypes.counts());
    yield { kind: 'calls', start, variants: variantsOf(genome, start, end), calls };
  }
}
