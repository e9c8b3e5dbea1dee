import type { Format, Operator } from '@lociflow/core';
import { fieldsOf, type Catalogue, type FieldSchema } from '@lociflow/engine';
import { tools } from '../installation';

type Schema = Record<string, unknown>;

const TEXT = { type: 'string' };
const NUMBER = { type: 'number' };
const SCALAR = { anyOf: [TEXT, NUMBER, { type: 'boolean' }] };

const described = (description: string, schema: Schema): Schema => ({ description, ...schema });
const listOf = (items: Schema): Schema => ({ type: 'array', items });
const oneOrMore = (item: Schema): Schema => ({ anyOf: [item, listOf(item)] });
const mapOf = (values: Schema): Schema => ({ type: 'object', additionalProperties: values });
const objectOf = (properties: Schema, required: readonly string[] = []): Schema => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
});

const METRIC = { step: TEXT, metric: TEXT };
const TEST = objectOf(
  {
    ...METRIC,
    between: { ...listOf(NUMBER), minItems: 2, maxItems: 2 },
    min: NUMBER,
    max: NUMBER,
    equals: SCALAR,
  },
  ['step', 'metric'],
);
const REFERENCES = [
  described("One of the pipeline's own parameters", objectOf({ parameter: TEXT }, ['parameter'])),
  described("An earlier step's metric", objectOf(METRIC, ['step', 'metric'])),
];

/** As pipeline files are read: `23` will do for text, and one item for a list. */
function lenient(field: FieldSchema): Schema {
  const { description } = field;
  if (field.type === 'string' && !field.enum) return { description, ...SCALAR };
  if (field.type !== 'array') return field;
  const item = lenient((field.items ?? {}) as FieldSchema);
  return { description, anyOf: [{ ...field, items: item }, item, TEXT] };
}

const fromEach = <Item>(
  entries: Iterable<readonly [string, Item]>,
  convert: (item: Item) => Schema,
): Schema => Object.fromEntries([...entries].map(([name, item]) => [name, convert(item)]));

function operatorStep({ name, summary, inputs, parameters }: Operator): Schema {
  const ports = Object.entries(inputs);
  const needed = ports.filter(([, { optional }]) => !optional).map(([port]) => port);
  const fields = fieldsOf(parameters);
  const connections = fromEach(ports, ({ description }) => described(description, oneOrMore(TEXT)));
  const values = fromEach(fields, (field) => ({
    description: field.description,
    anyOf: [lenient(field), ...REFERENCES],
  }));
  return objectOf(
    {
      use: described(summary, { const: name }),
      in: objectOf(connections, needed),
      with: objectOf(values),
      matrix: objectOf(fromEach(fields, () => oneOrMore(SCALAR))),
    },
    needed.length > 0 ? ['use', 'in'] : ['use'],
  );
}

function pipelineStep(): Schema {
  const readyMade = [...tools.pipelines.keys()].map((name) => ({ const: name }));
  const use = { anyOf: [{ ...TEXT, pattern: '\\.ya?ml$' }, ...readyMade] };
  const repeat = { max: { type: 'integer', minimum: 1 }, feedback: mapOf(TEXT), until: TEST };
  return objectOf(
    {
      use: described('A pipeline file, or a ready-made pipeline', use),
      in: mapOf(oneOrMore(TEXT)),
      with: { type: 'object' },
      matrix: mapOf(oneOrMore(SCALAR)),
      repeat: objectOf(repeat, ['max']),
    },
    ['use'],
  );
}

function input(formats: readonly Format[]): Schema {
  const options = formats.flatMap((format) => [...fieldsOf(format.options)]);
  const declaration = objectOf({
    ...fromEach(options, lenient),
    path: oneOrMore(TEXT),
    format: { enum: formats.map(({ name }) => name) },
    optional: { type: 'boolean' },
  });
  return { anyOf: [oneOrMore(TEXT), { type: 'null' }, declaration] };
}

/** The JSON Schema of pipeline files, with the ports and parameters of every operator. */
export async function pipelineSchema(catalogue: Catalogue): Promise<string> {
  const formats = (await catalogue.formats()).map(({ item }) => item);
  const steps = [...(await catalogue.operators()).map(operatorStep), pipelineStep()];
  const properties = {
    version: { const: 1 },
    title: TEXT,
    plugins: described('Files or npm packages that add operators', oneOrMore(TEXT)),
    parameters: described("The pipeline's own parameters, with defaults", { type: 'object' }),
    inputs: described('Files, globs or result folders', mapOf(input(formats))),
    steps: mapOf({ anyOf: steps }),
    outputs: described('What a pipeline that uses this one can take', mapOf(TEXT)),
    expect: described("Tests of the steps' metrics", oneOrMore(TEST)),
  };
  const schema = {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'lociflow pipeline',
    ...objectOf(properties, ['version', 'steps']),
  };
  return JSON.stringify(schema, undefined, 2);
}
