import { formatBytes, plural } from '@lociflow/core';
import { forecastPlan, prerequisitesOf, sourcesOf } from '@lociflow/engine';
import type { Forecast, Plan, StepForecast } from '@lociflow/engine';
import { ProgressDisplay } from '../progress';
import type { RunFlags } from './options';

export type PlanFlags = Partial<RunFlags> & { readonly mermaid?: boolean };

function rowOf({ step, status, passes, bytes }: StepForecast): string[] {
  const cost = status === 'to run' ? [String(passes), formatBytes(bytes)] : ['-', '-'];
  const shown = status === 'to run' && step.unless.length > 0 ? 'if needed' : status;
  return [step.name, step.operator.name, shown, ...cost];
}

function tabulate({ steps, passes, memory }: Forecast): string {
  const rows = [['step', 'operator', 'status', 'passes', 'memory'], ...steps.map(rowOf)];
  const widths = rows[0].map((_, at) => Math.max(...rows.map((row) => row[at].length)));
  const count = (wanted: string): number => steps.filter(({ status }) => status === wanted).length;
  const least = Math.max(...steps.map(({ bytes }) => bytes));
  return [
    ...rows.map((row) =>
      row
        .map((cell, at) => cell.padEnd(widths[at]))
        .join('  ')
        .trimEnd(),
    ),
    '',
    `${plural(count('to run'), 'step')} to run, ${count('cached')} cached.`,
    `Passes over the genotypes: about ${passes}, counting shared ones once.`,
    `Memory: at least ${formatBytes(least)}, of a limit of ${formatBytes(memory)}.`,
  ].join('\n');
}

/** Nodes are numbered, because a name such as `end` means something to Mermaid. */
function mermaidOf({ inputs, steps }: Plan): string {
  const names = [...inputs.keys(), ...steps.map(({ name }) => name)];
  const idOf = (name: string): string => `n${names.indexOf(name)}`;
  const edges = steps.flatMap((step) => {
    const files = sourcesOf(step).flatMap((source) => ('input' in source ? [source.input] : []));
    const needs = new Set([...files, ...prerequisitesOf(step)]);
    return [...needs].map((need) => `${idOf(need)} --> ${idOf(step.name)}`);
  });
  return [
    'flowchart TD',
    ...[...inputs.keys()].map((name) => `${idOf(name)}[("${name}")]`),
    ...steps.map(({ name, operator }) => `${idOf(name)}["${name}<br>${operator.name}"]`),
    ...edges,
  ].join('\n  ');
}

export async function showPlan(plan: Plan, flags: PlanFlags): Promise<string> {
  if (flags.mermaid) return mermaidOf(plan);
  const { out, threads, memory, seed } = flags;
  const cache = flags.cache ?? (out === undefined ? false : undefined);
  const display = new ProgressDisplay(process.stderr);
  const options = { out: out ?? '.', threads, memory, seed, cache, onEvent: display.show };
  return tabulate(await forecastPlan(plan, options).finally(() => display.erase()));
}
