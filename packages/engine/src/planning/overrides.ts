import { InputError, quote, suggest } from '@lociflow/core';
import type { InputDeclaration, Pipeline, StepDeclaration } from './pipeline';

/** What the command line changes. Paths are relative to the working folder. */
export interface Overrides {
  /** `NAME` to a path or several, and `NAME.OPTION` to a reader option. */
  readonly inputs?: Readonly<Record<string, unknown>>;
  /** `STEP.PARAMETER`, or the name of one of the pipeline's own parameters. */
  readonly set?: Readonly<Record<string, unknown>>;
}

export const camelCase = (text: string): string =>
  text.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());

function lookUp<Item>(items: ReadonlyMap<string, Item>, name: string, what: string): Item {
  const item = items.get(name);
  if (item !== undefined) return item;
  const hint = suggest(name, [...items.keys()]);
  throw new InputError(`the pipeline has no ${what} ${quote(name)}. ${hint}`);
}

function splitKey(key: string): [string, string | undefined] {
  const dot = key.indexOf('.');
  return dot < 0 ? [key, undefined] : [key.slice(0, dot), key.slice(dot + 1)];
}

export function overrideInput(
  input: InputDeclaration,
  option: string | undefined,
  value: unknown,
): InputDeclaration {
  if (option === undefined) {
    return { ...input, paths: [value].flat().map(String), base: '.', place: undefined };
  }
  if (option === 'format') return { ...input, format: String(value) };
  return { ...input, options: new Map(input.options).set(camelCase(option), { value }) };
}

function overrideStep(step: StepDeclaration, key: string, value: unknown): StepDeclaration {
  // An operator's parameter may be spelt as its flag, but a pipeline's own may hold a hyphen.
  const usesOperator = /\.(?!ya?ml$)[^./]+$/i.test(step.use.text);
  const name = usesOperator ? camelCase(key) : key;
  const matrix = new Map(step.matrix);
  matrix.delete(name);
  const parameters = new Map(step.parameters).set(name, { value });
  return { ...step, parameters, matrix: matrix.size > 0 ? matrix : undefined };
}

export function applyOverrides(pipeline: Pipeline, overrides: Overrides): Pipeline {
  const inputs = new Map(pipeline.inputs);
  for (const [key, value] of Object.entries(overrides.inputs ?? {})) {
    const [name, option] = splitKey(key);
    inputs.set(name, overrideInput(lookUp(inputs, name, 'input'), option, value));
  }
  const steps = new Map(pipeline.steps);
  const parameters = new Map(pipeline.parameters);
  for (const [key, value] of Object.entries(overrides.set ?? {})) {
    const [name, parameter] = splitKey(key);
    if (parameter !== undefined) {
      steps.set(name, overrideStep(lookUp(steps, name, 'step'), parameter, value));
    } else if (parameters.has(name)) {
      parameters.set(name, { value });
    } else {
      const own = parameters.size > 0 ? ` ${suggest(name, [...parameters.keys()])}` : '';
      const fix = `For a step's, write STEP.${name}`;
      throw new InputError(
        `the pipeline has no parameter ${quote(name)} of its own.${own} ${fix}.`,
      );
    }
  }
  return { ...pipeline, inputs, steps, parameters };
}
