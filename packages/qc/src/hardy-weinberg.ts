import { logGamma } from '@lociflow/numerics';

/** Up to this many terms nearer the mode, p is found as 1 less their sum. */
const CENTRE_TERMS = 200;

/**
 * The exact test of Wigginton et al. (2005), without the mid-p adjustment: the probability, given
 * the allele counts, of a heterozygote count that is no likelier than the one observed.
 */
export class HardyWeinberg {
  private readonly logFactorials: Float64Array;
  /** Probabilities that differ only by rounding are ties. */
  private readonly tie: number;
  private called = 0;
  private rare = 0;

  constructor(samples: number) {
    this.logFactorials = new Float64Array(2 * samples + 1).map((_, k) => logGamma(k + 1));
    this.tie = 8 * Number.EPSILON * (this.logFactorials[2 * samples] + 100);
  }

  private logProbability(hets: number): number {
    const { logFactorials: f, called, rare } = this;
    const rareHomozygotes = (rare - hets) >> 1;
    const constant = f[called] + f[rare] + f[2 * called - rare] - f[2 * called];
    return (
      constant + hets * Math.LN2 - f[hets] - f[rareHomozygotes] - f[called - hets - rareHomozygotes]
    );
  }

  /** P(hets + step) / P(hets), for a step of 2 or -2. */
  private ratio(hets: number, step: number): number {
    const rare = (this.rare - hets) >> 1;
    const common = this.called - hets - rare;
    return step > 0
      ? (4 * rare * common) / ((hets + 1) * (hets + 2))
      : (hets * (hets - 1)) / (4 * (rare + 1) * (common + 1));
  }

  /** The sum from `hets` outwards, relative to its first term. */
  private tail(hets: number, step: number): number {
    let sum = 0;
    for (let h = hets, term = 1; term > 1e-14 * sum; h += step) {
      sum += term;
      term *= this.ratio(h, step);
    }
    return sum;
  }

  /** The p-value if it is large, where a few central terms settle it; otherwise NaN. */
  private fromCentre(hets: number, step: number, logObserved: number): number {
    let sum = 0;
    for (let h = hets, term = 1, terms = 0; terms < CENTRE_TERMS; h += step, terms++) {
      term *= this.ratio(h, step);
      if (term <= 1 + this.tie) {
        const p = 1 - sum * Math.exp(logObserved);
        return p > 1e7 * this.tie ? p : NaN;
      }
      sum += term;
    }
    return NaN;
  }

  /** log₁₀ p; NaN if nothing is called. */
  log10P(homRef: number, hets: number, homAlt: number): number {
    this.called = homRef + hets + homAlt;
    this.rare = hets + 2 * Math.min(homRef, homAlt);
    if (this.called === 0) return NaN;
    const observed = this.logProbability(hets);
    const inward = this.ratio(hets, 2) > 1 ? 2 : -2;
    const large = this.fromCentre(hets, inward, observed);
    if (large > 0) return Math.log10(large);

    // Bisect for the first count beyond the mode that is no likelier than the observed one.
    const steps = (inward > 0 ? this.rare - hets : hets) >> 1;
    let likelier = 0;
    let beyond = steps + 1;
    while (beyond - likelier > 1) {
      const middle = (likelier + beyond) >> 1;
      if (this.logProbability(hets + middle * inward) > observed + this.tie) likelier = middle;
      else beyond = middle;
    }
    const far = hets + beyond * inward;
    const other =
      beyond > steps ? 0 : Math.exp(this.logProbability(far) - observed) * this.tail(far, inward);
    return Math.min(0, (observed + Math.log(this.tail(hets, -inward) + other)) / Math.LN10);
  }
}

/** log₁₀ p for each variant's four genotype counts. */
export function hardyWeinbergLog10P(counts: Uint32Array, samples: number): Float64Array {
  const test = new HardyWeinberg(samples);
  const log10 = new Float64Array(counts.length / 4);
  for (let v = 0; v < log10.length; v++)
    log10[v] = test.log10P(counts[4 * v], counts[4 * v + 1], counts[4 * v + 2]);
  return log10;
}
