import { expect, it } from 'vitest';
import { ped20Families, unrelatedFounders } from './index';

it('gives whole families the ancestry weights in turn, with none of a zero weight', () => {
  const members = ped20Families({
    count: 3,
    ancestry: [
      [1, 0],
      [0, 2],
    ],
    seed: 1,
  });
  const seen = members.flatMap((m) => ('ancestry' in m ? [`${m.family} ${m.ancestry}`] : []));
  expect([...new Set(seen)]).toEqual(['F1 1,0', 'F2 0,1', 'F3 1,0']);
});

it('makes every father male and every mother female', () => {
  const members = ped20Families({ count: 1, ancestry: [[1]], seed: 1 });
  const sexOf = (id: string) => members.find((member) => member.id === id)?.sex;
  const couples = members.flatMap((m) =>
    'father' in m ? [[sexOf(m.father), sexOf(m.mother)]] : [],
  );
  expect(couples).toEqual(new Array(13).fill(['male', 'female']));
});

it('draws ancestry with the moments of Beta(6, 14)', () => {
  const people = unrelatedFounders({ count: 5000, ancestry: [[6, 0, 14]], seed: 1 });
  const moment = (power: number) =>
    people.reduce((sum, { ancestry }) => sum + (ancestry[0] - 0.3) ** power, 0) / people.length;
  expect(moment(1)).toBeCloseTo(0, 2);
  expect(moment(2)).toBeCloseTo(0.01, 3);
});
