import { defineOperator, type Metrics, type Step } from '@lociflow/core';
import { createReadStream } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import * as z from 'zod';
import type { Instance } from '../planning/plan';
import { isFinished, type Ending, type Finished } from './ledger';

interface Gathering {
  readonly name: string;
  readonly instances: readonly (Instance & { readonly ending: Ending })[];
}

interface Part {
  readonly path: string;
  readonly labels: readonly string[];
}

const MATRIX_FILE = 'matrix.tsv';
const FLUSH_CHARACTERS = 2 ** 22;

const cell = (value: Metrics[string] | undefined): string =>
  String(value ?? 'NA').replace(/[\t\r\n]/g, ' ');

async function headerOf(path: string): Promise<string[]> {
  const input = createReadStream(path);
  try {
    for await (const line of createInterface({ input })) return line.split('\t');
    return [];
  } finally {
    input.destroy();
  }
}

/** Stacks tables under the union of their columns, after a column for each axis. */
async function stackTables(
  target: string,
  axes: readonly string[],
  parts: readonly Part[],
): Promise<void> {
  const headers = await Promise.all(parts.map(({ path }) => headerOf(path)));
  const columns = [...new Set(headers.flat())];
  const axisColumns = axes.map((axis) => (columns.includes(axis) ? `matrix_${axis}` : axis));
  let text = `${[...axisColumns, ...columns].join('\t')}\n`;
  for (const [at, { path, labels }] of parts.entries()) {
    const positions = columns.map((column) => headers[at].indexOf(column));
    let isHeader = true;
    for await (const line of createInterface({ input: createReadStream(path) })) {
      const cells = line.split('\t');
      if (!isHeader)
        text += `${[...labels, ...positions.map((p) => cells[p] ?? 'NA')].join('\t')}\n`;
      isHeader = false;
      if (text.length < FLUSH_CHARACTERS) continue;
      await appendFile(target, text);
      text = '';
    }
  }
  await appendFile(target, text);
}

/** One step of one instance. */
interface Row {
  readonly name: string;
  /** Its path within the instance, where that is a pipeline. */
  readonly inner: readonly string[];
  readonly labels: readonly string[];
  readonly result?: Finished;
}

function writeOverview(rows: readonly Row[], axes: readonly string[], step: Step): Promise<void> {
  const metrics = new Set(
    rows.flatMap(({ result }) => Object.keys(result?.manifest.metrics ?? {})),
  );
  const column = (name: string, cellOf: (row: Row) => string): [string, string[]] => [
    name,
    rows.map(cellOf),
  ];
  return step.writeTable(MATRIX_FILE, [
    ...axes.map((axis, at) => column(axis, ({ labels }) => labels[at])),
    column('step', ({ name }) => name),
    column('finished', ({ result }) => String(result !== undefined)),
    ...[...metrics].map((metric) =>
      column(axes.includes(metric) ? `metric_${metric}` : metric, ({ result }) =>
        cell(result?.manifest.metrics[metric]),
      ),
    ),
  ]);
}

/** For each gathered table's name, the instances' tables that make it up. */
function tablesOf(rows: readonly Row[]): Map<string, Part[]> {
  const tables = new Map<string, Part[]>();
  for (const { inner, labels, result } of rows) {
    if (!result) continue;
    for (const file of Object.keys(result.manifest.files)) {
      const target = [...inner, file].join('.');
      if (!/^[^/]*\.tsv$/.test(file) || target === MATRIX_FILE) continue;
      const part = { path: join(result.folder, file), labels };
      tables.set(target, [...(tables.get(target) ?? []), part]);
    }
  }
  return tables;
}

/** Gives the number of steps without a result. */
async function gather(gathering: Gathering, step: Step): Promise<number> {
  const axes = [...(gathering.instances[0]?.values.keys() ?? [])];
  const depth = gathering.name.split('/').length + 1;
  const rows = gathering.instances.map(({ name, values, ending }): Row => ({
    name,
    inner: name.split('/').slice(depth),
    labels: axes.map((axis) => cell(values.get(axis))),
    result: isFinished(ending) ? ending : undefined,
  }));
  await writeOverview(rows, axes, step);
  for (const [target, parts] of tablesOf(rows)) await stackTables(step.path(target), axes, parts);
  const lacking = rows.filter(({ result }) => !result);
  for (const { name } of lacking)
    step.warn(`The gathered tables lack ${name}, which has no result.`);
  return lacking.length;
}

/** The step that stands for a whole matrix. The engine hands it the instances' results. */
export const gatherOperator = defineOperator({
  name: 'matrix.gather',
  summary: 'Gathers the metrics and tables of a matrix',
  reference: { method: '', assumptions: '', cost: '', citations: [] },
  inputs: {},
  parameters: z.object({}),
  outputs: {},
  files: { [MATRIX_FILE]: 'A row for each step of the matrix, with its metrics' },
  metrics: { steps: 'Steps in the matrix', unfinished: 'Those without a result' },
  async run(inputs, _, step) {
    const { gathering } = inputs as { gathering: Gathering };
    const unfinished = await gather(gathering, step);
    return { outputs: {}, metrics: { steps: gathering.instances.length, unfinished }, methods: '' };
  },
});
