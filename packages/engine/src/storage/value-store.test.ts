import { StoredFile, Texts } from '@lociflow/core';
import fc from 'fast-check';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { restoreValue, storeValue } from './value-store';

const root = mkdtempSync(join(tmpdir(), 'lociflow-test-'));
afterAll(() => rmSync(root, { recursive: true }));

const anything = { name: 'anything', version: 1, shapeOf: () => ({}) };

async function roundTrip(value: unknown, type = anything, readAs = type) {
  const folder = mkdtempSync(join(root, 'value-'));
  const stored = await storeValue(type, value, { folder, output: 'x' });
  const pathOf = async (name: string) => join(folder, name);
  return restoreValue(readAs, JSON.parse(JSON.stringify(stored)), { folder, pathOf });
}

test('any nesting of plain data and typed arrays comes back as it was', async () => {
  const leaves = [
    fc.double(),
    fc.constantFrom(NaN, -0, -Infinity, null, true),
    fc.string(),
    fc.uint8Array(),
    fc.int16Array(),
    fc.float32Array(),
    fc.float64Array().map((array) => array.subarray(1)),
  ];
  const values = fc.anything({
    values: leaves,
    key: fc.constantFrom('$', 'a', 'type', '__proto__'),
  });
  await fc.assert(
    fc.asyncProperty(values, async (value) => {
      expect(await roundTrip(value)).toEqual(value);
    }),
  );
});

test('texts and files come back, and a file outlives its original', async () => {
  const path = join(root, 'outside');
  writeFileSync(path, 'content');
  const { texts, file } = await roundTrip({
    texts: Texts.from(['a', '', 'é', 'b']).select(Uint32Array.of(2, 1, 0)),
    file: new StoredFile(path),
  });
  rmSync(path);
  expect([0, 1, 2].map((i) => texts.get(i))).toEqual(['é', '', 'a']);
  expect(readFileSync(file.path, 'utf8')).toBe('content');
});

test.each([new Set([1]), BigInt64Array.of(1n)])('%o needs a codec', async (value) => {
  await expect(roundTrip(value)).rejects.toThrow('give the type anything a codec');
});

test('a codec is applied both ways', async () => {
  const codec = { store: (set) => [...set], restore: (list) => new Set(list) };
  expect(await roundTrip(new Set([1]), { ...anything, codec })).toEqual(new Set([1]));
});

test('another version of a type is refused', async () => {
  await expect(roundTrip(1, { ...anything, version: 2 }, anything)).rejects.toThrow('version 2');
});
