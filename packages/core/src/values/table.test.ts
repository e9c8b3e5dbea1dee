import { expect, test } from 'vitest';
import { identifySamples } from './samples';
import { rowsOf } from './table';

/** Each row is "IID" or "FID IID". */
function join(rows: string[], ids: string[]): number[] {
  const file = 'traits.tsv';
  const records = rows.map((row) => {
    const [individual, family] = row.split(' ').reverse();
    return { individual, family };
  });
  const samples = identifySamples(records, () => ({ file }));
  const lines = rows.map((_, row) => row + 2);
  return [...rowsOf({ file, samples, lines, columns: [], missingDeclared: false }, ids)];
}

test('a sample is found by its ID, or else by FID_IID', () => {
  expect(join(['F a', 'G b', 'c'], ['c', 'G_b', 'a', 'd'])).toEqual([2, 1, 0, -1]);
  expect(join(['F a', 'G a'], ['G_a', 'F_a', 'H_a'])).toEqual([1, 0, -1]);
  expect(join(['F a', 'X F_a'], ['F_a', 'a'])).toEqual([1, 0]);
  expect(join(['a', 'b'], ['F_a', 'G_a', 'b'])).toEqual([-1, -1, 1]);
});

test('two samples never share a row', () => {
  expect(() => join(['F a'], ['a', 'F_a'])).toThrow(/line 2: .*"a" and "F_a" both match/);
});

test('a sample that fits several rows is refused', () => {
  expect(() => join(['F a', 'G a', 'F b'], ['a', 'b'])).toThrow(/line 2: .*"a" could be .* line 3/);
  expect(() => join(['A_B C', 'A B_C'], ['A_B_C'])).toThrow(/"A_B_C" could be/);
});
