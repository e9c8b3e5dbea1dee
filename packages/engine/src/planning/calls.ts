import { InputError, quote, suggest, type Place } from '@lociflow/core';
import type { ParameterDeclaration, Pipeline, StepDeclaration } from './pipeline';
import type { MetricSource, PlannedTest } from './plan';
import { narrow, resolveMention, resolveMetric, type Binding, type Item } from './scope';
import type { Setting } from './settings';

/** A parameter's value, or the metric that will give it. */
export type Argument = Setting & { readonly source?: MetricSource };

export interface Feed {
  readonly binding: Binding;
  readonly place?: Place;
  readonly isList?: boolean;
}

/** One use of an operator or a pipeline, with everything that it is given. */
export interface Call {
  readonly name: string;
  readonly ports: ReadonlyMap<string, Feed>;
  readonly parameters: ReadonlyMap<string, Argument>;
  readonly unless: readonly PlannedTest[];
  /** The pipeline files that enclose it. */
  readonly files: readonly string[];
  readonly place?: Place;
}

/** The names that a step can see. */
export interface Frame {
  readonly call: Call;
  readonly pipeline: Pipeline;
  readonly scope: ReadonlyMap<string, Binding>;
  readonly parameters: ReadonlyMap<string, Argument>;
}

export function checkKnown(
  given: Iterable<readonly [string, { readonly place?: Place }]>,
  known: ReadonlyMap<string, unknown>,
  problem: string,
): void {
  for (const [name, { place }] of given) {
    if (known.has(name)) continue;
    throw new InputError(`${problem} ${quote(name)}. ${suggest(name, [...known.keys()])}`, place);
  }
}

/** What each of a step's ports is connected to. */
export function feedsOf(step: StepDeclaration, { scope }: Frame): Map<string, Feed> {
  const feeds = new Map<string, Feed>();
  for (const [port, { from, isList, place }] of step.ports) {
    const items = from.map((name) => ({ values: new Map(), binding: resolveMention(scope, name) }));
    const binding: Binding = items.length === 1 ? items[0].binding : { kind: 'many', items };
    feeds.set(port, { binding, place, isList });
  }
  return feeds;
}

/** The feeds of one instance of a matrix. */
export const narrowFeeds = (
  feeds: ReadonlyMap<string, Feed>,
  values: Item['values'],
): Map<string, Feed> =>
  new Map(
    [...feeds].map(([port, feed]) => [port, { ...feed, binding: narrow(feed.binding, values) }]),
  );

function argumentOf(given: ParameterDeclaration, frame: Frame, values: Item['values']): Argument {
  const { parameter, metric, place } = given;
  if (parameter !== undefined) {
    checkKnown([[parameter, given]], frame.parameters, 'the pipeline has no parameter');
    const hint = frame.call.name
      ? `Give ${quote(frame.call.name)} the parameter ${quote(parameter)}.`
      : `Pass --set ${parameter}=VALUE.`;
    return { hint, ...(frame.parameters.get(parameter) ?? given) };
  }
  if (!metric) return given;
  const [source, ...others] = resolveMetric(frame.scope, metric, values);
  if (source && others.length === 0) return { value: undefined, source, place };
  const problem = `${quote(metric.step)} is a matrix, so its metric has no single value`;
  throw new InputError(`${problem}. Give this step the same matrix.`, place);
}

/** The parameters of a step, or of one instance of its matrix. */
export function argumentsOf(
  step: StepDeclaration,
  frame: Frame,
  values: Item['values'],
): Map<string, Argument> {
  const found = new Map<string, Argument>();
  for (const [name, given] of step.parameters) found.set(name, argumentOf(given, frame, values));
  for (const [name, { place }] of step.matrix ?? []) {
    if (found.has(name)) {
      throw new InputError(`${quote(name)} is under both "with" and "matrix". Keep one.`, place);
    }
    found.set(name, { value: values.get(name), place });
  }
  return found;
}
