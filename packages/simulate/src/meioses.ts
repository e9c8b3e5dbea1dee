import type { Random } from '@lociflow/numerics';
import { BASES_PER_MORGAN, type Genome } from './genome';
import { LANES } from './random-bits';

/** Further than any chromosome is long, in morgans, so that the map rises along the genome. */
const CHROMOSOME_SPACING = 2.5;

/** Chooses, block after block, which of a parent's two haplotypes each gamete follows. */
export class Meioses {
  /** Per gamete: all zeros or all ones, for the haplotype that it is on. */
  private readonly strands: Int32Array;
  private readonly nextCrossovers: Float64Array;
  private morgans = new Float64Array(0);
  private chromosomeStarts = new Int32Array(0);

  constructor(
    private readonly genome: Genome,
    private readonly random: Random,
    gametes: number,
  ) {
    this.strands = new Int32Array(gametes);
    this.nextCrossovers = new Float64Array(gametes).map(() => this.gap());
  }

  /** Blocks must come in order, and all but the last hold whole words. */
  enterBlock(start: number, end: number): void {
    const { contig, position } = this.genome;
    const words = Math.ceil((end - start) / LANES);
    this.morgans = new Float64Array(words * LANES).map((_, lane) => {
      const j = Math.min(start + lane, end - 1);
      return contig[j] * CHROMOSOME_SPACING + position[j] / BASES_PER_MORGAN;
    });
    this.chromosomeStarts = new Int32Array(words);
    for (let j = start; j < end; j++) {
      if (j > 0 && contig[j] === contig[j - 1]) continue;
      this.chromosomeStarts[Math.floor((j - start) / LANES)] |= 1 << (j % LANES);
    }
  }

  /** A bit per variant of a word, set where the second haplotype is passed on. Ask in order. */
  choose(gamete: number, word: number): number {
    if (!this.genome.linkage) return this.random.bits();
    const { morgans, nextCrossovers } = this;
    const starts = this.chromosomeStarts[word];
    let switches = starts === 0 ? 0 : starts & this.random.bits();
    const first = word * LANES;
    for (let lane = 0; nextCrossovers[gamete] <= morgans[first + LANES - 1];) {
      while (morgans[first + lane] < nextCrossovers[gamete]) lane++;
      switches ^= 1 << lane;
      nextCrossovers[gamete] += this.gap();
    }
    // A running parity turns switches into strands.
    for (let shift = 1; shift < LANES; shift *= 2) switches ^= switches << shift;
    const choices = switches ^ this.strands[gamete];
    this.strands[gamete] = choices >> 31;
    return choices;
  }

  /** Crossovers are a Poisson process, without interference (Haldane 1919). */
  private gap(): number {
    return -Math.log(this.random.uniform());
  }
}
