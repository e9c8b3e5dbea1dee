import {
  cohort,
  describe,
  lociflow,
  measure,
  pipelineWords,
  printHeader,
  printRow,
} from './measure';

/** Samples, variants and, where one is set, the memory limit in MB. */
const CASES: readonly (readonly [number, number, number?])[] = [
  [100_000, 20_000, 4096],
  [10_000, 100_000, 400],
  [5000, 100_000],
  [2000, 100_000],
  [1000, 100_000],
  [1000, 1_000_000],
];

const ALLOWANCE_MB = 200;

/** Runs the example pipeline at several sizes. Returns whether it kept every memory limit. */
export function measureScaling(): boolean {
  printHeader(['samples', 'variants', '--memory', 'examples/gwas.yaml']);
  let allFit = true;
  for (const [samples, variants, limit] of CASES) {
    const words = [
      ...pipelineWords(cohort(samples, variants)),
      ...(limit ? ['--memory', `${limit}M`] : []),
    ];
    // A polygenic trait inflates λ as the cohort grows, which fails the example's expectation.
    const ours = measure({ ...lociflow('scaling', ...words), tolerates: 1 });
    const fits = ours.megabytes <= (limit ?? Infinity) + ALLOWANCE_MB;
    printRow([
      String(samples),
      String(variants),
      limit ? `${limit}M` : 'default',
      `${fits ? '' : 'OVER: '}${describe(ours)}`,
    ]);
    allFit &&= fits;
  }
  return allFit;
}
