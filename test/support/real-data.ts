import { describe, test } from 'vitest';

export const DATA = process.env.LOCIFLOW_TEST_DATA;

/** A group of tests on real data, which says so when it is skipped. */
export function describeWithData(name, define) {
  if (DATA) return describe(name, define);
  console.warn(`Skipped, because LOCIFLOW_TEST_DATA is unset: ${name}`);
  test.skip(`${name} (LOCIFLOW_TEST_DATA is unset)`);
}
