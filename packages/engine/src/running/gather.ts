import { defineOperator, type Metrics, type Step } from '@lociflow/core';
import { createReadStream } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import * as z from 'zod';
import type { Instance } from '../planning/plan';
import type { Ending } from './ledger';

interface Gathering {
  readonly name: string;
  readonly instances: readonly (Instance & { readonly ending: Ending })[];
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
  parts: readonly { readonly path: string; readonly labels: readonly string[] }[],
): Promise<void> {
  const headers = await Promise.all(parts.map(({ path }) => headerOf(path)));
  const columns = [...new Set(headers.flat())];
  let text = `${[...axes.map((axis) => (columns.includes(axis) ? `matrix_${axis}` : axis)), ...columns].join('\t')}\n`;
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

async function gather({ name, instances }: Gathering, step: Step): Promise<number> {
  const axes = [...(instances[0]?.values.keys() ?? [])];
  const rows = instances.map(({ name: own, values, ending }) => ({
    inner: own
      .slice(name.length + 1)
      .split('/')
      .slice(1),
    labels: axes.map((axis) => cell(values.get(axis))),
    ...{ own, ending, result: 'manifest' in ending ? ending : undefined },
  }));
  const metrics = [
    ...new Set(rows.flatMap(({ result }) => Object.keys(result?.manifest.metrics ?? {}))),
  ];
  await step.writeTable(MATRIX_FILE, [
    ...axes.map((axis, at) => [axis, rows.map(({ labels }) => labels[at])] as const),
    ['step', rows.map(({ own }) => own)],
    ['finished', rows.map(({ result }) => String(result !== undefined))],
    ...metrics.map(
      (m) =>
        [
          axes.includes(m) ? `metric_${m}` : m,
          rows.map(({ result }) => cell(result?.manifest.metrics[m])),
        ] as const,
    ),
  ]);

  const tables = new Map<string, { path: string; labels: string[] }[]>();
  for (const { inner, labels, result } of rows) {
    for (const file of Object.keys(result?.manifest.files ?? {}).filter((own) =>
      /^[^/]*\.tsv$/.test(own),
    )) {
      const target = [...inner, file].join('.');
      if (target === MATRIX_FILE) continue;
      tables.set(target, [
        ...(tables.get(target) ?? []),
        { path: join(result?.folder ?? '', file), labels },
      ]);
    }
  }
  for (const [target, parts] of tables) await stackTables(step.path(target), axes, parts);
  const lacking = rows.filter(({ result }) => !result);
  for (const { own } of lacking) step.warn(`The gathered tables lack ${own}, which has no result.`);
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
