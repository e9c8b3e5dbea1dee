/** The 32-bit finaliser of MurmurHash3. */
function mix(value: number): number {
  let x = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}

const rotate = (x: number, bits: number): number => (x << bits) | (x >>> (32 - bits));

/**
 * Seeded random numbers: xoshiro128** (Blackman and Vigna 2021). Each list of keys starts a stream
 * of its own, so a draw can depend on a sample's ID and not on its position.
 */
export class Random {
  private readonly state = new Int32Array(4);

  constructor(...keys: readonly (number | string)[]) {
    const text = JSON.stringify(keys);
    for (let word = 0; word < 4; word++) {
      let hash = Math.imul(word + 1, 0x9e3779b9);
      for (let i = 0; i < text.length; i++) hash = mix(hash + text.charCodeAt(i));
      this.state[word] = hash;
    }
  }

  /** 32 random bits, as a signed integer. */
  bits(): number {
    const s = this.state;
    const result = Math.imul(rotate(Math.imul(s[1], 5), 7), 9);
    const shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate(s[3], 11);
    return result;
  }

  /** Uniform on (0, 1), in steps of 2⁻³². */
  uniform(): number {
    return ((this.bits() >>> 0) + 0.5) / 2 ** 32;
  }

  /** A whole number from 0 to `limit - 1`. */
  below(limit: number): number {
    return Math.floor(this.uniform() * limit);
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** Unit scale (Marsaglia and Tsang 2000). */
  gamma(shape: number): number {
    if (shape < 1) return this.gamma(shape + 1) * this.uniform() ** (1 / shape);
    const d = shape - 1 / 3;
    for (;;) {
      const x = this.normal();
      const v = (1 + x / Math.sqrt(9 * d)) ** 3;
      if (v > 0 && Math.log(this.uniform()) < (x * x) / 2 + d * (1 - v + Math.log(v))) return d * v;
    }
  }

  beta(a: number, b: number): number {
    return this.dirichlet([a, b])[0];
  }

  dirichlet(weights: readonly number[]): number[] {
    // In logarithms, because every draw may underflow when the weights are small.
    const logs = weights.map((w) => Math.log(this.gamma(w + 1)) + Math.log(this.uniform()) / w);
    const largest = Math.max(...logs);
    const draws = logs.map((log) => Math.exp(log - largest));
    const total = draws.reduce((sum, draw) => sum + draw);
    return draws.map((draw) => draw / total);
  }
}
