import { describe, expect, it } from 'vitest';
import { ped20Families, pedigreeKinship, type Member } from './index';

const founders = (...ids: string[]): Member[] => ids.map((id) => ({ id, ancestry: [1] }));
const child = (id: string, father: string, mother: string): Member => ({ id, father, mother });

describe('pedigreeKinship', () => {
  it('finds the classes of a family of 20, and nothing between families', () => {
    const members = ped20Families({ count: 2, ancestry: [[1]], seed: 1 });
    const { pairs, inbreeding, kinship } = pedigreeKinship(members);
    const classes = pairs.map((pair) => `${pair.kinship} ${pair.k0} ${pair.k2}`);
    const perFamily = (name: string) => classes.filter((found) => found === name).length / 2;
    expect(members.filter((member) => 'ancestry' in member)).toHaveLength(14);
    expect(perFamily('0.25 0 0')).toBe(26);
    expect(perFamily('0.25 0.25 0.25')).toBe(8);
    expect(perFamily('0.125 0.5 0')).toBe(20 + 16);
    expect(kinship('F1-17', 'F1-19')).toBe(1 / 64);
    expect(kinship('F1-01', 'F2-03')).toBe(0);
    expect(Math.max(...inbreeding)).toBe(0);
  });

  it('handles double first cousins and their inbred child', () => {
    const { pairs, inbreeding, kinship } = pedigreeKinship([
      ...founders('a', 'b', 'c', 'd'),
      child('e', 'a', 'b'),
      child('f', 'a', 'b'),
      child('g', 'c', 'd'),
      child('h', 'c', 'd'),
      child('x', 'e', 'g'),
      child('y', 'h', 'f'),
      child('z', 'x', 'y'),
    ]);
    expect(pairs).toContainEqual({ id1: 'x', id2: 'y', kinship: 1 / 8, k0: 9 / 16, k2: 1 / 16 });
    expect(pairs).toContainEqual({ id1: 'x', id2: 'z', kinship: 5 / 16, k0: NaN, k2: NaN });
    expect(inbreeding.at(-1)).toBe(1 / 8);
    expect(kinship('z', 'z')).toBe(9 / 16);
  });

  it.each<[Member[], RegExp]>([
    [[child('c', 'a', 'b'), ...founders('a', 'b')], /"a", a parent of "c", is not listed before/],
    [founders('a', 'a'), /listed twice/],
    [[{ id: 'a', ancestry: [0.5, 0.6] }], /sum to 1/],
    [[...founders('a'), { id: 'b', ancestry: [0.5, 0.5] }], /one per population/],
  ])('refuses a bad pedigree (%#)', (members, message) => {
    expect(() => pedigreeKinship(members)).toThrow(message);
  });
});
