import { plural, type Figure, type RunRecord } from '@lociflow/core';
import { createHash } from 'node:crypto';
import { definitions, embeddedJson, Markup, markup, type Content } from './markup';
import { methods } from './methods';
import { notices } from './notices';
import { droppedTable, expectationsTable, inputsTable, timingsTable } from './run-tables';
import { stepBody, stepHeading } from './step-section';
import { STYLES } from './styles';
import { describeDuration, describeTime } from './wording';

/** The bundle travels as JSON: no rewriting of `<!--` or `</script` is right for all JavaScript. */
const LOADER = `(0, eval)(JSON.parse(document.getElementById('bundle').textContent))`;

/** Nothing is fetched, and only the loader runs. Vega needs `eval` for its expressions. */
function securityPolicy(): string {
  const hash = createHash('sha256').update(LOADER).digest('base64');
  return [
    `default-src 'none'`,
    `script-src 'sha256-${hash}' 'unsafe-eval'`,
    `style-src 'unsafe-inline'`,
    'img-src data:',
    `base-uri 'none'`,
    `form-action 'none'`,
  ].join('; ');
}

interface Section {
  readonly id: string;
  readonly label: string;
  readonly heading?: Markup;
  readonly body: Content;
}

function sectionsOf(run: RunRecord, figures: ReadonlyMap<string, readonly Figure[]>): Section[] {
  const expectations = { id: 'expectations', label: 'Expectations', body: expectationsTable(run) };
  const inputs = { id: 'inputs', label: 'Inputs', body: inputsTable(run) };
  return [
    ...(run.expectations.length > 0 ? [expectations] : []),
    ...(Object.keys(run.inputs).length > 0 ? [inputs] : []),
    ...Object.entries(run.steps).map(([name, step]) => ({
      id: `step-${name}`,
      label: name,
      heading: stepHeading(name, step),
      body: stepBody(name, step, figures.get(name) ?? []),
    })),
    { id: 'dropped', label: 'What was dropped', body: droppedTable(run) },
    { id: 'timings', label: 'Timings', body: timingsTable(run) },
    { id: 'methods', label: 'Methods', body: methods(run) },
  ];
}

function header(run: RunRecord, sections: readonly Section[]): Markup {
  const facts = definitions('facts', [
    ['Started', describeTime(run.started)],
    ['Ran', `${plural(Object.keys(run.steps).length, 'step')} in ${describeDuration(run.seconds)}`],
    ['Seed', run.seed],
    ['lociflow', run.lociflow],
    ['Node', run.node],
  ]);
  const links = sections.map(({ id, label }) => markup`<a href="#${id}">${label}</a> `);
  return markup`<header>
<p class="kicker">lociflow report</p>
<h1>${run.title}</h1>
${facts}
<nav aria-label="Sections">${links}</nav>
</header>`;
}

const section = ({ id, label, heading, body }: Section): Markup =>
  markup`<section id="${id}"><h2>${heading ?? label}</h2>\n${body}</section>\n`;

/**
 * A run as one offline page, to be saved in the run's folder.
 *
 * @param figures Each step's figures, by its name.
 * @param script The bundle of `browser/main.ts`. A page without figures leaves it out.
 */
export function renderReport(
  run: RunRecord,
  figures: ReadonlyMap<string, readonly Figure[]>,
  script: string,
): string {
  const sections = sectionsOf(run, figures);
  const scripts = Object.keys(run.steps).some((name) => figures.get(name)?.length)
    ? markup`<script type="application/json" id="bundle">${embeddedJson(script)}</script>
<script>${new Markup(LOADER)}</script>`
    : '';
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${securityPolicy()}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${run.title} · lociflow report</title>
<link rel="icon" href="data:,">
<style>${new Markup(STYLES)}</style>
</head>
<body>
${header(run, sections)}
<main>
${notices(run)}
${sections.map(section)}
</main>
${scripts}
</body>
</html>
`.source;
}
