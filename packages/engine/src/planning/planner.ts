import { InputError, quote, type Operator } from '@lociflow/core';
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { withUserPlugins, type Catalogue, type Coded } from '../catalogue';
import { gatherOperator } from '../running/gather';
import { argumentsOf, checkKnown, feedsOf, narrowFeeds, type Call, type Frame } from './calls';
import { combinationsOf, foldersOf } from './matrix';
import type { Mention, Pipeline, StepDeclaration } from './pipeline';
import type { Instance, Plan, PlannedStep, PlannedTest } from './plan';
import { Wiring } from './ports';
import { acrossRounds, inDependencyOrder, resolveMention, resolveMetric } from './scope';
import type { Binding, Item, Scope } from './scope';
import { checkNames, resolveSettings } from './settings';

export interface PlanningTools {
  readonly catalogue: Catalogue;
  /** Ready-made pipelines: each name's file. */
  readonly pipelines: ReadonlyMap<string, string>;
}

const MAX_STEPS = 10_000;
const within = (outer: string, name: string): string => (outer ? `${outer}/${name}` : name);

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
    checkKnown(call.ports, pipeline.inputs, `${pipeline.title} has no input`);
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
    checkKnown(call.parameters, pipeline.parameters, `${pipeline.title} has no parameter`);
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
    const feeds = feedsOf(step, frame);
    const addInstance = async (name: string, values: Item['values']): Promise<Binding> => {
      const call: Call = {
        ...frame.call,
        name,
        ports: narrowFeeds(feeds, values),
        parameters: argumentsOf(step, frame, values),
        place: step.place,
      };
      if ('item' in used) return this.addOperator(used, step, call);
      const files = [...call.files, resolve(used.file ?? '')];
      return this.addRounds(used, step, { ...call, files });
    };

    const name = within(frame.call.name, own);
    const fanning = [...feeds.values()].filter(({ isList }) => !isList);
    const combinations = combinationsOf(
      step,
      fanning.map(({ binding }) => binding),
    );
    if (combinations[0].size === 0) return addInstance(name, combinations[0]);
    const items: Item[] = [];
    const instances: Instance[] = [];
    for (const [at, folder] of foldersOf(combinations).entries()) {
      const values = combinations[at];
      const first = this.steps.length;
      items.push({ values, binding: await addInstance(within(name, folder), values) });
      instances.push(...this.steps.slice(first).map((inner) => ({ name: inner.name, values })));
    }
    this.addGathering(name, instances, frame.call.unless);
    return { kind: 'many', items };
  }

  private addGathering(name: string, gathers: Instance[], unless: Call['unless']): void {
    this.steps.push({
      name,
      operator: gatherOperator,
      code: this.catalogue.builtInCode,
      ports: new Map(),
      settings: new Map(),
      metricSettings: new Map(),
      parameters: {},
      unless,
      gathers,
    });
  }

  private async addRounds(
    pipeline: Pipeline,
    { repeat }: StepDeclaration,
    call: Call,
  ): Promise<Binding> {
    checkKnown(repeat?.feedback ?? [], pipeline.inputs, `${pipeline.title} has no input`);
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
    const settings = new Map(given.filter(([, { source }]) => !source));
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
