import { InputError, quote, suggest, type Operator, type Place } from '@lociflow/core';
import type { Mention, MetricMention, Pipeline, StepDeclaration } from './pipeline';
import type { MetricSource } from './plan';

/** What a name stands for while a pipeline is flattened. */
export type Binding =
  | { readonly kind: 'input'; readonly name: string; readonly output?: string }
  | { readonly kind: 'absent' }
  | {
      readonly kind: 'step';
      readonly steps: readonly string[];
      readonly operator: Operator;
      readonly output?: string;
    }
  | { readonly kind: 'pipeline'; readonly outputs: Scope; readonly steps: Scope }
  | { readonly kind: 'many'; readonly items: readonly Item[] };

/** One instance of a matrix, or one entry of a list (which has no values). */
export interface Item {
  readonly values: ReadonlyMap<string, string>;
  readonly binding: Binding;
}

export type Scope = ReadonlyMap<string, Binding>;

export const mapItems = (
  items: readonly Item[],
  change: (binding: Binding) => Binding,
): Binding => ({
  kind: 'many',
  items: items.map(({ values, binding }) => ({ values, binding: change(binding) })),
});

function member(scope: Scope, name: string, what: string, place?: Place): Binding {
  const binding = scope.get(name);
  if (binding) return binding;
  throw new InputError(
    `there is no ${what} ${quote(name)}. ${suggest(name, [...scope.keys()])}`,
    place,
  );
}

function outputOf(binding: Binding, output: string, place?: Place): Binding {
  if (binding.kind === 'absent') return binding;
  if (binding.kind === 'many') return mapItems(binding.items, (b) => outputOf(b, output, place));
  if (binding.kind === 'pipeline') return member(binding.outputs, output, 'output', place);
  if (binding.kind === 'step' && !Object.hasOwn(binding.operator.outputs, output)) {
    const { name, outputs } = binding.operator;
    const hint = suggest(output, Object.keys(outputs));
    throw new InputError(`${name} has no output ${quote(output)}. ${hint}`, place);
  }
  return { ...binding, output };
}

export function resolveMention(scope: Scope, { text, place }: Mention): Binding {
  const [name, ...outputs] = text.split('.');
  const binding = member(scope, name, 'input or step', place);
  return outputs.length > 0 ? outputOf(binding, outputs.join('.'), place) : binding;
}

function metricsIn(
  binding: Binding,
  path: readonly string[],
  mention: MetricMention,
): MetricSource[] {
  const { step, metric, place } = mention;
  if (binding.kind === 'many')
    return binding.items.flatMap((i) => metricsIn(i.binding, path, mention));
  if (binding.kind === 'pipeline' && path.length > 0) {
    return metricsIn(member(binding.steps, path[0], 'step', place), path.slice(1), mention);
  }
  if (binding.kind !== 'step' || path.length > 0) {
    const fix = 'Name a step, or one inside a pipeline as outer/inner';
    throw new InputError(`${quote(step)} has no metrics. ${fix}.`, place);
  }
  const known = Object.keys(binding.operator.metrics);
  if (known.includes(metric)) return [{ steps: binding.steps, metric, place }];
  const problem = `${binding.operator.name} has no metric ${quote(metric)}`;
  throw new InputError(`${problem}. ${suggest(metric, known)}`, place);
}

/** One source for each instance of a matrix that agrees with `values`. */
export function resolveMetric(
  scope: Scope,
  mention: MetricMention,
  values: Item['values'] = new Map(),
): MetricSource[] {
  const path = mention.step.split('/');
  const binding = narrow(member(scope, path[0], 'step', mention.place), values);
  return metricsIn(binding, path.slice(1), mention);
}

export const agree = (a: Item['values'], b: Item['values']): boolean =>
  [...a].every(([axis, value]) => (b.get(axis) ?? value) === value);

/** The instances of a matrix that agree with some values; a single one stands for itself. */
export function narrow(binding: Binding, values: Item['values']): Binding {
  if (binding.kind !== 'many') return binding;
  const items = binding.items
    .filter((item) => agree(item.values, values))
    .map((item) => ({ ...item, binding: narrow(item.binding, values) }));
  return items.length === 1 ? items[0].binding : { kind: 'many', items };
}

/** The same binding in successive rounds, as one that stands for the last round that runs. */
export function acrossRounds(rounds: readonly Binding[]): Binding {
  const last = rounds[rounds.length - 1];
  const alike = <Kind extends Binding>(model: Kind): Kind[] =>
    rounds.filter((round): round is Kind => round.kind === model.kind);
  const merge = (scopes: readonly Scope[]): Scope =>
    new Map(
      [...scopes[0].keys()].map((k) => [k, acrossRounds(scopes.flatMap((s) => s.get(k) ?? []))]),
    );
  switch (last.kind) {
    case 'step':
      return { ...last, steps: alike(last).flatMap(({ steps }) => steps) };
    case 'pipeline':
      return {
        kind: 'pipeline',
        outputs: merge(alike(last).map(({ outputs }) => outputs)),
        steps: merge(alike(last).map(({ steps }) => steps)),
      };
    case 'many': {
      const items = last.items.map(({ values }, at) => ({
        values,
        binding: acrossRounds(alike(last).map((round) => round.items[at].binding)),
      }));
      return { kind: 'many', items };
    }
    default:
      return last;
  }
}

/** The steps, each after those that it names. A cycle is refused. */
export function inDependencyOrder({ steps }: Pipeline): [string, StepDeclaration][] {
  const done = new Map<string, StepDeclaration>();
  const visit = (name: string, trail: readonly string[], place?: Place): void => {
    const step = steps.get(name);
    if (!step || done.has(name)) return;
    if (trail.includes(name)) {
      const cycle = [...trail.slice(trail.indexOf(name)), name].join(' -> ');
      throw new InputError(`the steps form a cycle: ${cycle}. Take one link out.`, place);
    }
    const mentions = [...step.ports.values()].flatMap(({ from }) => from);
    for (const { metric } of step.parameters.values()) {
      if (metric) mentions.push({ text: metric.step, place: metric.place });
    }
    for (const next of mentions) visit(next.text.split(/[./]/)[0], [...trail, name], next.place);
    done.set(name, step);
  };
  for (const name of steps.keys()) visit(name, []);
  return [...done];
}
