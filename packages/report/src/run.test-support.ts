import type { RunRecord, StepRecord } from '@lociflow/core';

export const HOSTILE = `</script><img src=x onerror=alert(1)><!--<script>"'&amp;$&`;

export const stepRecord = (changes: Partial<StepRecord> = {}): StepRecord => ({
  operator: 'lmm.test',
  status: 'ran',
  folder: 'scan',
  files: ['associations.tsv'],
  inputs: { genotypes: ['cohort'] },
  parameters: { maf: 0.01 },
  seed: 1,
  seconds: 1.5,
  passes: 1,
  metrics: { lambda: 1.00002 },
  warnings: [],
  dropped: [],
  methods: 'Variants were tested.',
  citations: [],
  ...changes,
});

export const runRecord = (changes: Partial<RunRecord> = {}): RunRecord => ({
  formatVersion: 1,
  lociflow: '0.1.0',
  node: 'v20.19.0',
  title: 'gwas.yaml',
  started: '2026-01-02T03:04:05.000Z',
  seconds: 3,
  kernels: 'avx2',
  threads: 2,
  memory: 2 ** 32,
  peakMemory: 2 ** 28,
  seed: 1,
  passes: 1,
  warnings: [],
  inputs: {},
  steps: { scan: stepRecord() },
  expectations: [],
  ...changes,
});

/** A run with `text` wherever a user's words can reach. */
export function runFilledWith(text: string): RunRecord {
  const notes = { warnings: [text], dropped: [{ what: text, count: 1, reason: text }] };
  const step = stepRecord({
    ...notes,
    operator: text,
    error: text,
    folder: text,
    files: [text],
    methods: text,
    inputs: { [text]: [text] },
    parameters: { [text]: text },
    metrics: { [text]: text },
    citations: [{ key: text, reference: text }],
  });
  return runRecord({
    title: text,
    warnings: [text],
    inputs: { [text]: { ...notes, paths: [text], format: text, options: { text }, seconds: 0 } },
    steps: { [text]: step, broken: { ...step, status: 'failed' } },
    expectations: [{ step: text, metric: text, test: text, value: text, passed: false }],
  });
}
