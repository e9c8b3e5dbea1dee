import fc from 'fast-check';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cheapestAssignment } from './assignment';
import { CaseList } from './case-list';
import { joinRows } from './join-rows';
import { TextTable } from './text-table';
import { forEachUnequalEntry } from './triangles';

const orders = (items: number[]): number[][] =>
  items.length === 0
    ? [[]]
    : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));

test('the assignment is as cheap as the best of all permutations', () => {
  const five = { minLength: 5, maxLength: 5 };
  fc.assert(
    fc.property(fc.array(fc.array(fc.nat(20), five), five), (costs) => {
      const total = (order: number[]): number => order.reduce((sum, j, i) => sum + costs[i][j], 0);
      expect(total(cheapestAssignment(costs))).toBe(
        Math.min(...orders([0, 1, 2, 3, 4]).map(total)),
      );
    }),
  );
});

test('a long list is complete in its count, and keeps the worst first', () => {
  const list = new CaseList({ kind: 'cases', decides: true });
  for (let i = 0; i < 5000; i++) list.add((i * 7) % 5000, () => ({ name: `${(i * 7) % 5000}` }));
  const { count, examples } = list.finding();
  expect([count, examples[0].name, examples.at(-1)?.name]).toEqual([5000, '4999', '4000']);
});

test('variants join by site, and by ID where unplaced or ambiguous', () => {
  const table = (...rows: string[]): TextTable =>
    TextTable.from(
      ['chromosome position variant_id ref alt', ...rows].map((row) => row.split(' ')),
      'variants',
    );
  const { matched, unmatched } = joinRows('variants', [
    table('1 5 old A C', '1 9 x A C', '1 9 y A C', '0 0 u A C'),
    table('1 9 y A C', '1 9 x A C', 'chr1 5 new C A', '0 0 v A C'),
  ]);
  expect(matched).toEqual([
    [0, 1, 2],
    [2, 1, 0],
  ]);
  expect(unmatched).toEqual([[3], [3]]);
});

test.each([1, 7, 100])('triangles are joined by ID in bands of %i cells', async (bandCells) => {
  const folder = mkdtempSync(join(tmpdir(), 'lociflow-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = (order: number[], shift: number) => {
    const path = join(folder, `${shift}.bin`);
    const cells = order.flatMap((i, row) => order.slice(0, row + 1).map((j) => i * j + shift));
    writeFileSync(path, Float32Array.from(cells));
    return { path, ids: order.map(String), bytesPerValue: 4 as const };
  };
  const changes: number[] = [];
  const files = [file([2, 3, 5, 7, 11], 0), file([7, 13, 2, 11, 5], 1)] as const;
  await forEachUnequalEntry(files, (_i, _j, a, b) => changes.push(b - a), bandCells);
  expect(changes).toEqual(Array(10).fill(1));
});
