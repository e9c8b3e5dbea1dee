/**
 * 32 Bernoulli draws at once, one to each bit ("lane") of a word. Every lane compares a uniform
 * number with its probability, binary digit by binary digit. Each digit settles half of the open
 * lanes, so about 6 random words do for all 32.
 */
import type { Random } from '@lociflow/numerics';

export const LANES = 32;
const DIGITS = 32;

/** A probability's first 32 binary digits. */
const digitsOf = (probability: number): number => Math.min(probability * 2 ** 32, 2 ** 32 - 1) | 0;

/** Probabilities, turned so that one word holds the same digit of 32 of them. */
export function sliceDigits(probabilities: Float64Array): Int32Array {
  const slices = new Int32Array(Math.ceil(probabilities.length / LANES) * DIGITS);
  probabilities.forEach((probability, j) => {
    const first = Math.floor(j / LANES) * DIGITS;
    for (let at = first, rest = digitsOf(probability); rest !== 0; at++, rest <<= 1) {
      slices[at] |= (rest >>> 31) << (j % LANES);
    }
  });
  return slices;
}

/** Sets each of `lanes` with its own probability, from word `word` of `sliceDigits`. */
export function drawEach(random: Random, slices: Int32Array, word: number, lanes: number): number {
  let set = 0;
  for (let at = word * DIGITS, end = at + DIGITS, open = lanes; open !== 0 && at < end; at++) {
    const settled = open & random.bits();
    set |= settled & slices[at];
    open ^= settled;
  }
  return set;
}

/** Sets each of `lanes` with the same probability. */
export function drawAlike(random: Random, probability: number, lanes: number): number {
  if (probability >= 1) return lanes;
  let set = 0;
  for (let rest = digitsOf(probability), open = lanes; open !== 0 && rest !== 0; rest <<= 1) {
    const settled = open & random.bits();
    set |= settled & (rest >> 31);
    open ^= settled;
  }
  return set;
}
