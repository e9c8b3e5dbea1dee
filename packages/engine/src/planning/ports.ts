import { InputError, quote, suggest } from '@lociflow/core';
import type { Operator, Place, Port, ValueType } from '@lociflow/core';
import type { Catalogue } from '../catalogue';
import { findInput, type InputFiles } from './input-files';
import type { InputDeclaration } from './pipeline';
import type { Source } from './plan';
import type { Binding } from './scope';

/** A port, and the line that connects it. */
interface Socket {
  readonly label: string;
  readonly port: Port;
  readonly place?: Place;
}

/** The one candidate of the port's type. `offered` pairs names with type names. */
function chooseOutput(
  giver: string,
  offered: readonly (readonly [string, string])[],
  { label, port, place }: Socket,
): string {
  const fitting = offered.filter(([, type]) => type === port.type.name).map(([name]) => name);
  if (fitting.length === 1) return fitting[0];
  const gives = [...new Set(offered.map(([, type]) => type))].join(' and ') || 'only files';
  const problem =
    fitting.length === 0
      ? `takes ${port.type.name}, but ${giver} gives ${gives}. Connect something else`
      : `could take ${fitting.join(' or ')} from ${giver}. Name one, as in step.${fitting[0]}`;
  throw new InputError(`${label} ${problem}.`, place);
}

const only = <Entry extends readonly [string, unknown]>(entries: Entry[], name?: string): Entry[] =>
  entries.filter(([own]) => own === (name ?? own));

interface InputUse {
  readonly source: { readonly input: string; output?: string; readonly type: ValueType };
  readonly socket: Socket;
}

/** Connects ports to inputs and steps, checking types. */
export class Wiring {
  readonly declarations = new Map<string, InputDeclaration>();
  private readonly uses: InputUse[] = [];

  private sources(binding: Binding, socket: Socket): Source[] {
    switch (binding.kind) {
      case 'absent':
        return [];
      case 'many':
        return binding.items.flatMap((item) => this.sources(item.binding, socket));
      case 'step': {
        const outputs = only(Object.entries(binding.operator.outputs), binding.output);
        const giver = `the step ${quote(binding.steps[0])} (${binding.operator.name})`;
        const output = chooseOutput(
          giver,
          outputs.map(([name, own]) => [name, own.name]),
          socket,
        );
        return [{ steps: binding.steps, output, type: binding.operator.outputs[output] }];
      }
      case 'pipeline': {
        const names = [...binding.outputs.keys()];
        if (names.length === 1) return this.sources([...binding.outputs.values()][0], socket);
        const fix = `Name one of its outputs (${names.join(', ') || 'it declares none'}), as in step.output`;
        throw new InputError(`${socket.label} is given a whole pipeline. ${fix}.`, socket.place);
      }
      case 'input': {
        const source = { input: binding.name, output: binding.output, type: socket.port.type };
        this.uses.push({ source, socket });
        return [source];
      }
    }
  }

  connect(
    operator: Operator,
    given: ReadonlyMap<string, { readonly binding: Binding; readonly place?: Place }>,
    stepPlace?: Place,
  ): Map<string, Source[]> {
    const known = Object.keys(operator.inputs);
    for (const [name, { place }] of given) {
      if (known.includes(name)) continue;
      throw new InputError(
        `${operator.name} has no port ${quote(name)}. ${suggest(name, known)}`,
        place,
      );
    }
    const ports = new Map<string, Source[]>();
    for (const [name, port] of Object.entries(operator.inputs)) {
      const { binding = { kind: 'absent' }, place = stepPlace } = given.get(name) ?? {};
      const label = `the port ${quote(name)} of ${operator.name}`;
      const sources = this.sources(binding, { label, port, place });
      if (sources.length === 0 && !port.optional) {
        throw new InputError(`${label} is not connected. Give it ${port.type.name}.`, place);
      }
      if (sources.length > 1 && !port.list) {
        throw new InputError(`${label} takes one value, not ${sources.length}.`, place);
      }
      if (sources.length > 0) ports.set(name, sources);
    }
    return ports;
  }

  /** Comes last, so that a fault in the pipeline is reported even where its data is absent. */
  async findInputs(catalogue: Catalogue): Promise<Map<string, InputFiles>> {
    const inputs = new Map<string, InputFiles>();
    for (const { source, socket } of this.uses) {
      const name = source.input;
      const declaration = this.declarations.get(name);
      if (!declaration?.paths.length) {
        const fix = `Give it one, or pass --input ${name}=PATH`;
        throw new InputError(`the input ${quote(name)} has no path. ${fix}.`, declaration?.place);
      }
      const files =
        inputs.get(name) ??
        (await findInput(name, declaration, await catalogue.formats(), source.type));
      inputs.set(name, files);
      if ('format' in files) {
        const giver = `${files.paths[0]} (${files.format.item.name})`;
        chooseOutput(
          giver,
          only([[files.format.item.type.name, files.format.item.type.name]], source.output),
          socket,
        );
      } else {
        const outputs = only(Object.entries(files.manifest.outputs), source.output);
        const giver = `${files.folder} (${files.manifest.operator})`;
        source.output = chooseOutput(
          giver,
          outputs.map(([own, { type }]) => [own, type]),
          socket,
        );
      }
    }
    return inputs;
  }
}
