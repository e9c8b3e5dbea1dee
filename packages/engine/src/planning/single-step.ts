import type { InputDeclaration, Mention, Pipeline } from './pipeline';
import type { Setting } from './settings';

/** A path, a glob or a result folder; or one with its format and reader options. */
export type InputGiven =
  string | ({ readonly path: string | readonly string[] } & Record<string, unknown>);

export interface OperatorCall {
  readonly inputs?: Readonly<Record<string, InputGiven | readonly InputGiven[]>>;
  readonly parameters?: Readonly<Record<string, unknown>>;
}

export const settingsOf = (values: Readonly<Record<string, unknown>>): Map<string, Setting> =>
  new Map(
    Object.entries(values).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, { value }]],
    ),
  );

export function declareInput(given: InputGiven): InputDeclaration {
  const { path, format, ...options } =
    typeof given === 'string' ? { path: given, format: undefined } : given;
  const named = format === undefined ? undefined : String(format);
  return { paths: [path].flat(), base: '.', format: named, options: settingsOf(options) };
}

/** The pipeline that runs one operator, with its files directly in the output folder. */
export function singleStep(operator: string, call: OperatorCall): Pipeline {
  const inputs = new Map<string, InputDeclaration>();
  const ports = new Map<string, { from: Mention[] }>();
  for (const [port, given] of Object.entries(call.inputs ?? {})) {
    const from = [given].flat().map((item, index) => {
      const text = index === 0 ? port : `${port}-${index + 1}`;
      inputs.set(text, declareInput(item));
      return { text };
    });
    ports.set(port, { from });
  }
  const step = { use: { text: operator }, ports, parameters: settingsOf(call.parameters ?? {}) };
  return {
    title: operator,
    flat: true,
    plugins: [],
    parameters: new Map(),
    inputs,
    steps: new Map([[operator, step]]),
    outputs: new Map(),
    expectations: [],
  };
}
