import type { InputRecord, RunRecord, Sides } from '@lociflow/core';
import { both } from '@lociflow/core/compare';
import { hashOf } from '../storage/checksums';
import type { Change } from './result-diff';
import type { FinishedStep } from './result-folder';

type Facts = ReadonlyMap<string, unknown>;

const show = (value: unknown): string =>
  typeof value === 'string' ? value : (JSON.stringify(value) ?? 'none');

function changesIn(facts: Sides<Facts>): Change[] {
  return [...new Set([...facts[0].keys(), ...facts[1].keys()])]
    .map((what) => ({ what, a: show(facts[0].get(what)), b: show(facts[1].get(what)) }))
    .filter(({ a, b }) => a !== b);
}

/** By content and not by path, which differs from one machine to the next. */
function inputFacts([name, input]: [string, InputRecord]): [string, unknown][] {
  const content = hashOf(Object.values(input.checksums ?? {})).slice(0, 12);
  const { format, options, samples, variants } = input;
  return Object.entries({ content, format, options, samples, variants }).map(([what, value]) => [
    `${what} of input ${name}`,
    value,
  ]);
}

function runFacts({ lociflow, node, kernels, seed, inputs, expectations }: RunRecord): Facts {
  return new Map([
    ...Object.entries({ 'lociflow version': lociflow, 'Node version': node, kernels, seed }),
    ...Object.entries(inputs).flatMap(inputFacts),
    ...expectations.map(({ step, metric, test, passed }): [string, string] => [
      `expectation that ${metric} of ${step} is ${test}`,
      passed ? 'met' : 'not met',
    ]),
  ]);
}

export const runChanges = ([a, b]: Sides<RunRecord | undefined>): Change[] =>
  a && b ? changesIn([runFacts(a), runFacts(b)]) : [];

export function stepChanges(steps: Sides<FinishedStep>): Change[] {
  const factsOf = ({ operator, manifest }: FinishedStep): Facts =>
    new Map([
      ['operator', operator],
      ...Object.entries(manifest.parameters).map(([name, value]): [string, unknown] => [
        `parameter ${name}`,
        value,
      ]),
    ]);
  return changesIn(both(steps, factsOf));
}
