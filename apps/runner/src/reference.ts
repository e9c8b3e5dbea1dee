import type { Operator } from '@lociflow/core';
import { jsonSchemaOf, type FieldSchema } from '@lociflow/engine';

export const kebabCase = (name: string): string =>
  name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

/** What a field takes, in a word. */
export function valueHint(field: FieldSchema): string {
  if (field.enum) return field.enum.join('|');
  if (field.anyOf) return field.anyOf.map(valueHint).join('|');
  if (field.type === 'array') {
    const items = (field.items ?? {}) as FieldSchema;
    return `${valueHint(items)}${items.type === 'array' ? ';' : ','}…`;
  }
  return field.type === 'string' || field.type === undefined ? 'text' : String(field.type);
}

function wrap(text: string, indent: string): string {
  const lines = text.match(/\S.{0,93}(?=\s|$)|\S+/g) ?? [];
  return lines.map((line) => `${indent}${line}\n`).join('');
}

const listed = (entries: Readonly<Record<string, string>>): string =>
  Object.entries(entries)
    .map(([name, text]) => `  ${wrap(`${name}: ${text}`, '    ').trimStart()}`)
    .join('');

/** The end of an operator's help. */
export function describeOperator({ files, metrics, reference }: Operator): string {
  const { method, assumptions, cost, citations } = reference;
  const sections = {
    Files: listed(files),
    'Metrics (summary.json)': listed(metrics),
    Method: wrap(method, '  '),
    Assumptions: wrap(assumptions, '  '),
    Cost: wrap(cost, '  '),
    Sources: citations.map((citation) => wrap(citation.reference, '  ')).join(''),
  };
  return Object.entries(sections)
    .flatMap(([title, text]) => (text ? [`${title}:\n${text}`] : []))
    .join('\n');
}

/** An operator as `lociflow list --json` prints it. */
export function operatorJson(operator: Operator): Record<string, unknown> {
  const { name, summary, files, metrics, reference } = operator;
  const inputs = Object.entries(operator.inputs).map(([port, own]) => [
    port,
    { ...own, type: own.type.name },
  ]);
  const outputs = Object.entries(operator.outputs).map(([output, type]) => [output, type.name]);
  return {
    name,
    summary,
    inputs: Object.fromEntries(inputs),
    parameters: jsonSchemaOf(operator.parameters),
    outputs: Object.fromEntries(outputs),
    files,
    metrics,
    reference,
  };
}
