import { Random } from '@lociflow/numerics';
import type { Founder, Member } from './pedigree';

export interface GroupOptions {
  readonly count: number;
  /** Dirichlet weights of the founders' ancestry, taken in turn. Zero rules a population out. */
  readonly ancestry: readonly (readonly number[])[];
  readonly seed: number;
  /** What the IDs start with. Groups that differ in it are drawn independently. */
  readonly prefix?: string;
}

/** A sex, then for a child the numbers of its father and mother, counting from 1. */
type Role = readonly ['male' | 'female', number?, number?];

/**
 * A couple; their three children, each with a spouse and two children; and two of those
 * grandchildren, who are cousins, each with a spouse and two children.
 */
// prettier-ignore
const PED20: readonly Role[] = [
  ['male'], ['female'],
  ['male', 1, 2], ['female'], ['female', 1, 2], ['male'], ['male', 1, 2], ['female'],
  ['male', 3, 4], ['female', 3, 4], ['male', 6, 5], ['female', 6, 5], ['male', 7, 8], ['female', 7, 8],
  ['female'], ['male'],
  ['male', 9, 15], ['female', 9, 15], ['male', 16, 12], ['female', 16, 12],
];

export const FAMILY_SIZE = PED20.length;

const numbered = (prefix: string, number: number, last: number): string =>
  prefix + String(number).padStart(String(last).length, '0');

function drawAncestry(random: Random, weights: readonly number[]): number[] {
  const shares = random.dirichlet(weights.filter((weight) => weight > 0));
  let next = 0;
  return weights.map((weight) => (weight > 0 ? shares[next++] : 0));
}

/** `count` outbred families of 20 over four generations, 7 of them founders. */
export function ped20Families({ count, ancestry, seed, prefix = 'F' }: GroupOptions): Member[] {
  const random = new Random(seed, 'families', prefix);
  return Array.from({ length: count }, (_, turn) => {
    const family = numbered(prefix, turn + 1, count);
    const idOf = (number: number): string => numbered(`${family}-`, number, FAMILY_SIZE);
    return PED20.map(([sex, father, mother], index): Member => {
      const person = { id: idOf(index + 1), family, sex };
      return father && mother
        ? { ...person, father: idOf(father), mother: idOf(mother) }
        : { ...person, ancestry: drawAncestry(random, ancestry[turn % ancestry.length]) };
    });
  }).flat();
}

export function unrelatedFounders({
  count,
  ancestry,
  seed,
  prefix = 'U',
}: GroupOptions): Founder[] {
  const random = new Random(seed, 'unrelated', prefix);
  return Array.from({ length: count }, (_, turn) => ({
    id: numbered(prefix, turn + 1, count),
    sex: random.below(2) === 0 ? 'male' : 'female',
    ancestry: drawAncestry(random, ancestry[turn % ancestry.length]),
  }));
}
