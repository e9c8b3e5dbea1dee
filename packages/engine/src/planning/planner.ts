import { InputError, quote, suggest, type Operator, type Place } from '@lociflow/core';
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { withUserPlugins, type Catalogue, type Coded } from '../catalogue';
import { gatherOperator } from '../running/gather';
import { combinationsOf, foldersOf } from './matrix';
import type { Mention, ParameterDeclaration, Pipeline, StepDeclaration } from './pipeline';
import type { MetricSource, Plan, PlannedStep, PlannedTest } from './plan';
import { Wiring } from './ports';
import { acrossRounds, inDependencyOrder, narrow, resolveMention, resolveMetric } from './scope';
import type { Binding, Item, Scope } from './scope';
import { checkNames, resolveSettings, type Setting } from './settings';

export interface PlanningTools {
  readonly catalogue: Catalogue;
  /** Ready-made pipelines: each name's file. */
  readonly pipelines: ReadonlyMap<string, string>;
}

type Argument = Setting & { readonly source?: MetricSource };
type Connections = ReadonlyMap<string, { readonly binding: Binding; readonly place?: Place }>;

/** One use of an operator or a pipeline, with everything that it is given. */
interface Call {
  readonly name: string;
  readonly ports: Connections;
  readonly parameters: ReadonlyMap<string, Argument>;
  readonly unless: readonly PlannedTest[];
  /** The pipeline files that enclose it. */
  readonly files: readonly string[];
  readonly place?: Place;
}

/** The names that a step can see. */
interface Frame {
  readonly call: Call;
  readonly pipeline: Pipeline;
  readonly scope: Map<string, Binding>;
  readonly parameters: ReadonlyMap<string, Argument>;
}

const MAX_STEPS = 10_000;
const within = (outer: string, name: string): string => (outer ? `${outer}/${name}` : name);

function checkKnown(
  given: ReadonlyMap<string, { place?: Place }>,
  known: string[],
  what: string,
): void {
  for (const [name, { place }] of given) {
    if (!known.includes(name))
      throw new InputError(`${what} ${quote(name)}. ${suggest(name, known)}`, place);
  }
}

function argumentOf(given: ParameterDeclaration, frame: Frame, values: Item['values']): Argument {
  const { parameter, metric, place } = given;
  if (parameter !== undefined) {
    checkKnown(
      new Map([[parameter, given]]),
      [...frame.parameters.keys()],
      'the pipeline has no parameter',
    );
    return frame.parameters.get(parameter) ?? given;
  }
  if (!metric) return given;
  const [source, ...others] = resolveMetric(frame.scope, metric, values);
  if (source && others.length === 0) return { value: undefined, source, place };
  throw new InputError(
    `${quote(metric.step)} is a matrix, so its metric has no single value.`,
    place,
  );
}

/** Flattens a pipeline, with those that it uses, into checked operator steps. */
class Planner {
  readonly steps: PlannedStep[] = [];
  readonly expectations: PlannedTest[] = [];
  readonly repetitions = new Map<string, PlannedTest>();
  readonly wiring = new Wiring();
  catalogue: Catalogue;

  constructor(private readonly tools: PlanningTools) {
    this.catalogue = tools.catalogue;
  }

  private bindInputs(pipeline: Pipeline, call: Call): Map<string, Binding> {
    checkKnown(call.ports, [...pipeline.inputs.keys()], `${pipeline.title} has no input`);
    const scope = new Map<string, Binding>();
    for (const [own, declaration] of pipeline.inputs) {
      const name = within(call.name, own);
      const pathless = declaration.paths.length === 0;
      if (pathless && call.name && !declaration.optional && !call.ports.has(own)) {
        throw new InputError(
          `${pipeline.title} needs the input ${quote(own)}. Add it under "in".`,
          call.place,
        );
      }
      this.wiring.declarations.set(name, declaration);
      const fallback: Binding =
        pathless && declaration.optional ? { kind: 'absent' } : { kind: 'input', name };
      scope.set(own, call.ports.get(own)?.binding ?? fallback);
    }
    return scope;
  }

  async addPipeline(pipeline: Pipeline, call: Call): Promise<Binding & { kind: 'pipeline' }> {
    this.catalogue = await withUserPlugins(
      this.catalogue,
      pipeline.plugins,
      dirname(pipeline.file ?? '.'),
    );
    checkKnown(
      call.parameters,
      [...pipeline.parameters.keys()],
      `${pipeline.title} has no parameter`,
    );
    const parameters = new Map([...pipeline.parameters, ...call.parameters]);
    const scope = this.bindInputs(pipeline, call);
    // Every name is known from the start, so that a misspelt one gets the best suggestion.
    for (const name of pipeline.steps.keys()) scope.set(name, { kind: 'absent' });
    for (const [name, step] of inDependencyOrder(pipeline)) {
      scope.set(name, await this.addStep(name, step, { call, pipeline, scope, parameters }));
    }
    const outputs: Scope = new Map(
      [...pipeline.outputs].map(([k, m]) => [k, resolveMention(scope, m)]),
    );
    return { kind: 'pipeline', outputs, steps: scope };
  }

  expect({ expectations }: Pipeline, scope: Scope): void {
    for (const expectation of expectations) {
      for (const source of resolveMetric(scope, expectation)) {
        this.expectations.push({ ...source, test: expectation.test });
      }
    }
  }

  private async findUsed(
    { text, place }: Mention,
    frame: Frame,
  ): Promise<Coded<Operator> | Pipeline> {
    const base = dirname(frame.pipeline.file ?? '.');
    const path = isAbsolute(text) ? text : join(base, text);
    const file = /\.ya?ml$/i.test(text) ? path : this.tools.pipelines.get(text);
    if (file === undefined)
      return this.catalogue.operator(text, place, [...this.tools.pipelines.keys()]);
    if (!existsSync(file)) throw new InputError(`there is no file ${file}. Check the path.`, place);
    if (frame.call.files.includes(resolve(file))) {
      throw new InputError(`${file} uses itself, which is a cycle. Use "repeat" instead.`, place);
    }
    const { readPipeline } = await import('./pipeline-file');
    return readPipeline(file);
  }

  private async addStep(own: string, step: StepDeclaration, frame: Frame): Promise<Binding> {
    const used = await this.findUsed(step.use, frame);
    const name = within(frame.call.name, own);
    const fed = [...step.ports].map(([port, { from, isList, place }]) => {
      const items = from.map((m) => ({
        values: new Map(),
        binding: resolveMention(frame.scope, m),
      }));
      const binding: Binding = items.length === 1 ? items[0].binding : { kind: 'many', items };
      return { port, binding, place, gathers: isList };
    });
    const callFor = (instance: string, values: Item['values']): Call => ({
      name: instance,
      ports: new Map(
        fed.map(({ port, binding, place }) => [port, { binding: narrow(binding, values), place }]),
      ),
      parameters: new Map([
        ...[...step.parameters].map(
          ([key, given]) => [key, argumentOf(given, frame, values)] as const,
        ),
        ...[...(step.matrix ?? [])].map(
          ([key, { place }]) => [key, { value: values.get(key), place }] as const,
        ),
      ]),
      unless: frame.call.unless,
      files: 'item' in used ? [] : [...frame.call.files, resolve(used.file ?? '')],
      place: step.place,
    });
    const add = async (call: Call): Promise<Binding> =>
      'item' in used ? this.addOperator(used, step, call) : this.addRounds(used, step, call);

    const combinations = combinationsOf(
      step,
      fed.flatMap((f) => (f.gathers ? [] : [f.binding])),
    );
    if (combinations[0].size === 0) return add(callFor(name, combinations[0]));
    const first = this.steps.length;
    const folders = foldersOf(combinations).map((folder) => within(name, folder));
    const items: Item[] = [];
    for (const [at, values] of combinations.entries()) {
      items.push({ values, binding: await add(callFor(folders[at], values)) });
    }
    const gathers = this.steps.slice(first).map((inner) => ({
      name: inner.name,
      values:
        combinations[folders.findIndex((folder) => `${inner.name}/`.startsWith(`${folder}/`))],
    }));
    this.steps.push({
      ...{ name, operator: gatherOperator, code: '', ports: new Map(), settings: new Map() },
      ...{ metricSettings: new Map(), parameters: {}, unless: frame.call.unless, gathers },
    });
    return { kind: 'many', items };
  }

  private async addRounds(
    pipeline: Pipeline,
    { repeat }: StepDeclaration,
    call: Call,
  ): Promise<Binding> {
    const rounds: Binding[] = [];
    const tests: PlannedTest[] = [];
    const ports = new Map(call.ports);
    for (let round = 1; round <= (repeat?.max ?? 1); round++) {
      const name = repeat ? within(call.name, `round-${round}`) : call.name;
      const unless = [...call.unless, ...tests];
      const result = await this.addPipeline(pipeline, { ...call, name, ports, unless });
      rounds.push(result);
      for (const [input, { text, place }] of repeat?.feedback ?? []) {
        const binding = resolveMention(new Map([['last', result]]), {
          text: `last.${text}`,
          place,
        });
        ports.set(input, { binding, place });
      }
      if (!repeat?.until) continue;
      const [source, ...others] = resolveMetric(result.steps, repeat.until);
      if (others.length > 0)
        throw new InputError('until cannot test a matrix.', repeat.until.place);
      tests.push({ ...source, test: repeat.until.test });
    }
    if (tests.length > 0) {
      this.repetitions.set(call.name, { ...tests[0], steps: tests.flatMap(({ steps }) => steps) });
    }
    const merged = acrossRounds(rounds);
    if (merged.kind === 'pipeline') this.expect(pipeline, merged.steps);
    return merged;
  }

  private addOperator(used: Coded<Operator>, step: StepDeclaration, call: Call): Binding {
    const { item: operator, code } = used;
    const { name, unless, place } = call;
    if (step.repeat)
      throw new InputError('only a pipeline can be repeated, not an operator.', place);
    if (this.steps.length >= MAX_STEPS) {
      throw new InputError(`a run may have ${MAX_STEPS} steps at most. Split it.`, place);
    }
    const owner = { noun: 'parameter', name: operator.name, place };
    checkNames(operator.parameters, call.parameters, owner);
    const given = [...call.parameters];
    const settings = new Map(given.filter(([, { value }]) => value !== undefined));
    const metricSettings = new Map(
      given.flatMap(([key, { source }]) => (source ? [[key, source]] : [])),
    );
    const parameters =
      metricSettings.size > 0 ? undefined : resolveSettings(operator.parameters, settings, owner);
    const ports = this.wiring.connect(operator, call.ports, place);
    this.steps.push({
      name,
      operator,
      code,
      ports,
      settings,
      metricSettings,
      parameters,
      unless,
      place,
    });
    return { kind: 'step', steps: [name], operator };
  }
}

/** Checks a pipeline from end to end. No more than the first bytes of any input are read. */
export async function planPipeline(pipeline: Pipeline, tools: PlanningTools): Promise<Plan> {
  const planner = new Planner(tools);
  const files = pipeline.file ? [resolve(pipeline.file)] : [];
  const root = { name: '', ports: new Map(), parameters: new Map(), unless: [], files };
  planner.expect(pipeline, (await planner.addPipeline(pipeline, root)).steps);
  const { catalogue, steps, expectations, repetitions } = planner;
  const inputs = await planner.wiring.findInputs(catalogue);
  return {
    title: pipeline.title,
    flat: pipeline.flat ?? false,
    catalogue,
    inputs,
    steps,
    expectations,
    repetitions,
  };
}
