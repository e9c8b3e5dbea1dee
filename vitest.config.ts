import { defineConfig } from 'vitest/config';

const validating = process.env.npm_lifecycle_event === 'validate';

export default defineConfig({
  test: {
    include: validating
      ? ['test/validation/**/*.validate.ts']
      : ['{packages,apps}/*/src/**/*.test.ts', 'test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    testTimeout: validating ? 1_800_000 : 180_000,
    hookTimeout: validating ? 1_800_000 : 180_000,
    maxWorkers: validating ? 1 : 2,
  },
});
