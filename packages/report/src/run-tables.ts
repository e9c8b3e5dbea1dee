import { formatCount, plural, type RunRecord } from '@lociflow/core';
import { definitions, markup, table, type Content, type Heading } from './markup';
import { describeBytes, describeDuration, describeExactly, describeMetric } from './wording';

const text = (label: string): Heading => ({ label });
const numeric = (label: string): Heading => ({ label, numeric: true });
const countOrBlank = (count?: number): string => (count === undefined ? '' : formatCount(count));

export function expectationsTable({ expectations }: RunRecord): Content {
  const rows = expectations.map(({ step, metric, test, value, passed }) => {
    const result = passed ? 'passed' : 'failed';
    const shown = passed ? describeMetric(value, 6) : describeExactly(value);
    return [markup`<span class="badge ${result}">${result}</span>`, step, metric, shown, test];
  });
  return table(
    [text('Result'), text('Step'), text('Metric'), numeric('Value'), text('Test')],
    rows,
  );
}

export function inputsTable({ inputs }: RunRecord): Content {
  const rows = Object.entries(inputs).map(
    ([name, { paths, format, options, samples, variants }]) => {
      const files = paths.map((path) => markup`<code class="path">${path}</code>`);
      const chosen = JSON.stringify(options);
      const source = [files, chosen === '{}' ? '' : markup`<code class="path">${chosen}</code>`];
      return [name, format, countOrBlank(samples), countOrBlank(variants), source];
    },
  );
  const headings = [text('Input'), text('Format'), numeric('Samples'), numeric('Variants')];
  return table([...headings, text('Files and options')], rows);
}

export function droppedTable({ inputs, steps }: RunRecord): Content {
  const rows = [...Object.entries(inputs), ...Object.entries(steps)].flatMap(([name, record]) =>
    record.dropped.map(({ what, count, reason }) => [name, formatCount(count), what, reason]),
  );
  if (rows.length === 0) return markup`<p>Nothing was dropped.</p>`;
  return table([text('Where'), numeric('Count'), text('What'), text('Why')], rows);
}

export function timingsTable(run: RunRecord): Content {
  const timed = (seconds: number): Content[] => {
    const share = Math.min(1, seconds / run.seconds) || 0;
    const bar = markup`<span class="bar" style="width:${(100 * share).toFixed(1)}%"></span>`;
    return [describeDuration(seconds), bar];
  };
  const rows = [
    ...Object.entries(run.inputs).map(([name, { format, seconds }]) => [
      name,
      `read ${format}`,
      '',
      ...timed(seconds),
    ]),
    ...Object.entries(run.steps).map(([name, { operator, status, passes, seconds }]) => [
      name,
      status === 'ran' ? operator : `${operator} (${status})`,
      passes,
      ...timed(seconds),
    ]),
  ];
  return [
    definitions('metrics', [
      ['Wall time', describeDuration(run.seconds)],
      ['Passes over genotypes', run.passes],
      ['Kernels', `${run.kernels}, ${plural(run.threads, 'thread')}`],
      ['Peak memory', describeBytes(run.peakMemory)],
      ['Memory limit', describeBytes(run.memory)],
    ]),
    table([text('Step'), text('Work'), numeric('Passes'), numeric('Time'), text('Share')], rows),
    markup`<p class="aside">Steps can run together and share a pass, so the rows need not add up.</p>`,
  ];
}
