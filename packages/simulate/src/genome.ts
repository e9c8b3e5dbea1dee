import { Texts, type Variants } from '@lociflow/core';
import { Random } from '@lociflow/numerics';

/** The human autosomes, to the nearest megabase. */
const AUTOSOME_LENGTHS = [
  249, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133, 114, 107, 102, 90, 83, 80, 59, 64, 47,
  51,
].map((megabases) => megabases * 1e6);

export const AUTOSOMES = AUTOSOME_LENGTHS.length;

/** 1 cM/Mb. */
export const BASES_PER_MORGAN = 1e8;

/** REF then ALT. No A/T or C/G, whose strand cannot be told. */
const ALLELE_PAIRS = ['AG', 'GA', 'CT', 'TC', 'AC', 'CA', 'GT', 'TG'];

export interface GenomeOptions {
  readonly variants: number;
  readonly chromosomes: number;
  readonly fst: readonly number[];
  readonly ld: number;
  readonly linkage: boolean;
  readonly seed: number;
}

interface Layout {
  readonly contigs: readonly string[];
  readonly contig: Uint32Array;
  readonly position: Float64Array;
  /** Indices into the allele pairs. */
  readonly alleles: Uint8Array;
}

export interface Genome extends Layout {
  readonly count: number;
  readonly linkage: boolean;
  /** ALT frequencies: an array over the variants for each population. */
  readonly frequencies: readonly Float64Array[];
  /** The chance that a founder's haplotype repeats its allele of the variant before. */
  readonly copying: Float64Array;
}

/** One variant at a random place in each of equal stretches of the genome. */
function drawLayout({ variants, chromosomes, seed }: GenomeOptions): Layout {
  const random = new Random(seed, 'layout');
  const lengths = AUTOSOME_LENGTHS.slice(0, chromosomes);
  const stretch = lengths.reduce((sum, length) => sum + length) / variants;
  const contig = new Uint32Array(variants);
  const position = new Float64Array(variants);
  for (let j = 0, chromosome = 0, passed = 0; j < variants; j++) {
    const base = Math.floor(j * stretch) + random.below(Math.floor(stretch));
    while (base >= passed + lengths[chromosome]) passed += lengths[chromosome++];
    contig[j] = chromosome;
    position[j] = base - passed + 1;
  }
  const alleles = new Uint8Array(variants).map(() => random.below(ALLELE_PAIRS.length));
  return { contigs: lengths.map((_, i) => String(i + 1)), contig, position, alleles };
}

/** Balding and Nichols 1995: mean p, variance F·p(1 − p). */
function drift(random: Random, p: number, fst: number): number {
  const concentration = (1 - fst) / fst;
  return fst === 0 ? p : random.beta(p * concentration, (1 - p) * concentration);
}

/**
 * Two variants can correlate fully only if their frequencies agree, so LD comes in runs. A variant
 * joins the run before it with probability √ld, takes its frequencies, and then has a copying
 * chance whose mean is √ld. Frequencies stay exact, and the mean correlation at lag k is ldᵏ.
 */
export function drawGenome(options: GenomeOptions): Genome {
  const { variants: count, fst, linkage } = options;
  const layout = drawLayout(options);
  const random = new Random(options.seed, 'frequencies');
  const frequencies = fst.map(() => new Float64Array(count));
  const copying = new Float64Array(count);
  const strength = Math.sqrt(options.ld);
  for (let j = 0; j < count; j++) {
    if (j > 0 && layout.contig[j] === layout.contig[j - 1] && random.uniform() < strength) {
      for (const population of frequencies) population[j] = population[j - 1];
      copying[j] = random.uniform() ** (1 / strength - 1);
    } else {
      const ancestral = 0.1 + 0.8 * random.uniform();
      frequencies.forEach((population, k) => (population[j] = drift(random, ancestral, fst[k])));
    }
  }
  return { ...layout, count, linkage, frequencies, copying };
}

export const variantIds = (start: number, end: number): string[] =>
  Array.from({ length: end - start }, (_, j) => `snp${start + j + 1}`);

export function variantsOf(genome: Genome, start: number, end: number): Variants {
  const position = genome.position.subarray(start, end);
  const pairs = Array.from(genome.alleles.subarray(start, end), (pair) => ALLELE_PAIRS[pair]);
  return {
    count: end - start,
    contigs: genome.contigs,
    contig: genome.contig.subarray(start, end),
    position,
    centimorgans: position.map((base) => (genome.linkage ? (100 * base) / BASES_PER_MORGAN : 0)),
    id: Texts.from(variantIds(start, end)),
    ref: Texts.from(pairs.map((pair) => pair[0])),
    alt: Texts.from(pairs.map((pair) => pair[1])),
  };
}
