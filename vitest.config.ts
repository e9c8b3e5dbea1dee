import { defineConfig } from 'vitest/config';

/** The long suites, by the npm script that runs them. */
const LONG_SUITES = new Map([
  ['validate', 'test/validation/**/*.validate.ts'],
  ['check:package', 'test/package/**/*.check.ts'],
]);

const long = LONG_SUITES.get(process.env.npm_lifecycle_event ?? '');

export default defineConfig({
  test: {
    include: long ? [long] : ['{packages,apps}/*/src/**/*.test.ts', 'test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    testTimeout: long ? 1_800_000 : 180_000,
    hookTimeout: long ? 1_800_000 : 180_000,
    maxWorkers: long ? 1 : 2,
  },
});
