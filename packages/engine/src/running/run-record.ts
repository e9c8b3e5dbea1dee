import type { ExpectationRecord, InputRecord, RunRecord, StepRecord } from '@lociflow/core';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describeTest } from '../planning/metric-test';
import type { Plan, PlannedStep } from '../planning/plan';
import { MANIFEST_FILE, SOURCES_FILE } from '../storage/manifest';
import { isFinished, type Ledger } from './ledger';
import { folderOf } from './scheduler';
import type { Session } from './session';

const inMilliseconds = (seconds: number): number => Math.round(1000 * seconds) / 1000;

function stepRecord(step: PlannedStep, plan: Plan, ledger: Ledger, session: Session): StepRecord[] {
  const ending = ledger.endings.get(step.name);
  if (!ending || ending.status === 'unneeded') return [];
  const inputs = [...step.ports].map(([port, sources]) => [
    port,
    sources.map((source) => ('input' in source ? source.input : ledger.latest(source))),
  ]);
  const common = {
    operator: step.operator.name,
    status: ending.status,
    folder: folderOf(plan, step),
    inputs: Object.fromEntries(inputs) as StepRecord['inputs'],
    seed: session.options.seed,
    code: step.code,
    seconds: inMilliseconds(ending.seconds),
    passes: session.passes.countByStep.get(step.name) ?? 0,
  };
  if (!isFinished(ending)) {
    const nothing = {
      files: [],
      metrics: {},
      warnings: [],
      dropped: [],
      methods: '',
      citations: [],
    };
    return [
      { ...common, error: ending.error.message, parameters: step.parameters ?? {}, ...nothing },
    ];
  }
  const { parameters, metrics, warnings, dropped, methods, citations } = ending.manifest;
  const bookkeeping = [MANIFEST_FILE, SOURCES_FILE].filter((file) =>
    existsSync(join(ending.folder, file)),
  );
  const files = [...Object.keys(ending.manifest.files), ...bookkeeping];
  return [
    {
      ...common,
      key: ending.key,
      parameters,
      metrics,
      files,
      warnings,
      dropped,
      methods,
      citations,
    },
  ];
}

function expectationRecords(plan: Plan, ledger: Ledger): ExpectationRecord[] {
  return plan.expectations
    .filter((expectation) => ledger.endings.get(ledger.latest(expectation))?.status !== 'unneeded')
    .map((expectation) => ({
      step: ledger.latest(expectation),
      metric: expectation.metric,
      test: describeTest(expectation.test),
      value: ledger.metric(expectation),
      passed: ledger.holds(expectation),
    }));
}

/** A warning for each repetition that reached its bound before its test held. */
export function unsettledRepetitions(plan: Plan, ledger: Ledger): string[] {
  return [...plan.repetitions]
    .filter(
      ([, test]) => isFinished(ledger.endings.get(ledger.latest(test))) && !ledger.holds(test),
    )
    .map(([name, test]) => {
      const state = `${test.metric} is ${ledger.metric(test)}, not ${describeTest(test.test)}`;
      return `${name} did not converge in ${test.steps.length} rounds: ${state}. Its last round was used.`;
    });
}

export interface RunFacts {
  readonly version: string;
  readonly started: Date;
  readonly warnings: readonly string[];
}

export async function runRecord(
  plan: Plan,
  ledger: Ledger,
  session: Session,
  facts: RunFacts,
): Promise<RunRecord> {
  const inputs: [string, InputRecord][] = [];
  for (const [name, input] of ledger.inputs) {
    const record = await input.record();
    inputs.push([name, { ...record, seconds: inMilliseconds(record.seconds) }]);
  }
  const steps = plan.steps.flatMap((step) =>
    stepRecord(step, plan, ledger, session).map((record) => [step.name, record] as const),
  );
  const { compute, options } = session;
  return {
    formatVersion: 1 as const,
    lociflow: facts.version,
    node: process.versions.node,
    title: plan.title,
    started: facts.started.toISOString(),
    seconds: (Date.now() - facts.started.getTime()) / 1000,
    kernels: compute.path,
    threads: compute.threads,
    memory: options.memory,
    peakMemory: 1024 * process.resourceUsage().maxRSS,
    seed: options.seed,
    passes: session.passes.count,
    warnings: facts.warnings,
    inputs: Object.fromEntries(inputs),
    steps: Object.fromEntries(steps),
    expectations: expectationRecords(plan, ledger),
  };
}
