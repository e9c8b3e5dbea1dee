import type { Catalogue } from '@lociflow/engine';
import { tools } from '../installation';
import { operatorJson } from '../reference';

export async function listOperators(catalogue: Catalogue, json: boolean): Promise<string> {
  const operators = await catalogue.operators();
  if (json) return JSON.stringify(operators.map(operatorJson), undefined, 2);
  const width = Math.max(...operators.map(({ name }) => name.length)) + 2;
  return [
    ...operators.map(({ name, summary }) => `${name.padEnd(width)}${summary}`),
    '',
    `Ready-made pipelines: ${[...tools.pipelines.keys()].join(', ')}`,
    'For details: lociflow OPERATOR --help',
  ].join('\n');
}
