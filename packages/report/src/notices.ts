import { plural, type RunRecord } from '@lociflow/core';
import { markup, type Content } from './markup';
import { describeExactly } from './wording';

interface Notice {
  readonly source: string;
  readonly message: string;
}

function failures({ steps, expectations }: RunRecord): Notice[] {
  const stopped = Object.entries(steps)
    .filter(([, { status }]) => status === 'failed' || status === 'skipped')
    .map(([name, { status, error }]) => ({
      source: name,
      message: `${status === 'failed' ? 'Failed' : 'Skipped'}${error ? `: ${error}` : '.'}`,
    }));
  const unmet = expectations
    .filter(({ passed }) => !passed)
    .map(({ step, metric, test, value }) => ({
      source: step,
      message: `Expected ${metric} ${test}, but it is ${describeExactly(value)}.`,
    }));
  return [...stopped, ...unmet];
}

function warnings(run: RunRecord): Notice[] {
  const sources = [
    ['run', run] as const,
    ...Object.entries(run.inputs),
    ...Object.entries(run.steps),
  ];
  return sources.flatMap(([source, record]) =>
    record.warnings.map((message) => ({ source, message })),
  );
}

function box(kind: 'problem' | 'warning', notices: readonly Notice[]): Content {
  if (notices.length === 0) return '';
  const items = notices.map(
    ({ source, message }) => markup`<li><b>${source}</b> <span>${message}</span></li>\n`,
  );
  return markup`<div class="notice ${kind}">
<h2>${plural(notices.length, kind)}</h2><ul>${items}</ul>
</div>\n`;
}

/** What a reader must see before trusting any number on the page. */
export function notices(run: RunRecord): Content {
  const [problems, cautions] = [failures(run), warnings(run)];
  if (problems.length + cautions.length > 0) {
    return [box('problem', problems), box('warning', cautions)];
  }
  const met = run.expectations.length > 0 ? ', and every expectation was met' : '';
  return markup`<p class="notice fine">Every step finished without warnings${met}.</p>`;
}
