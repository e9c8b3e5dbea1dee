import { expect, test } from 'vitest';
import { classify } from './relationship';

test.each([
  [0.5, 0, 1, 'duplicate'],
  [0.354, 0, 0.5, 'duplicate'],
  [0.353, 0.049, 0, 'parent-offspring'],
  [0.25, -0.01, 0, 'parent-offspring'],
  [0.177, 0.051, 0.25, 'full-siblings'],
  [0.176, 0.5, 0.044, 'second-degree'],
  [0.125, 0.56, 0.045, 'double-first-cousins'],
  [0.089, 0.5, 0, 'second-degree'],
  [0.088, 0.75, 0.1, 'third-degree'],
  [0.0442, 0.75, 0, 'third-degree'],
  [0.0441, 0.75, 0, 'unrelated'],
  [-0.3, 2, 0, 'unrelated'],
  [NaN, NaN, NaN, 'NA'],
])('kinship %d, k0 %d and k2 %d is %s', (kinship, k0, k2, label) => {
  expect(classify(kinship, { k0, k2 })).toBe(label);
});

test('without IBD sharing, opposite homozygotes split the first degree', () => {
  expect(classify(0.25, { ibs0: 0.0049 })).toBe('parent-offspring');
  expect(classify(0.25, { ibs0: 0.0051 })).toBe('full-siblings');
  expect(classify(0.125, { ibs0: 0 })).toBe('second-degree');
});
