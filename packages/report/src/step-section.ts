import type { Figure, StepRecord } from '@lociflow/core';
import { definitions, embeddedJson, markup, type Content, type Markup } from './markup';
import { describeMetric } from './wording';

function figureCard(step: string, { title, caption, spec }: Figure): Markup {
  const span = spec.width === 'container' ? 'full' : 'half';
  return markup`<figure class="${span}" data-name="${step} ${title}">
<div class="figure-head"><h3>${title}</h3><button type="button" hidden>Save SVG</button></div>
<div class="plot" role="img" aria-label="${title}"><noscript>Figures need JavaScript.</noscript></div>
<figcaption>${caption}</figcaption>
<script type="application/json">${embeddedJson(spec)}</script>
</figure>\n`;
}

/** Always relative, so that no name can pass for a scheme or a host. */
function linkTo(folder: string, file: string): Markup {
  const segments = `${folder}/${file}`.split('/').filter((segment) => segment !== '');
  // The round trip mends lone surrogates, which encodeURIComponent refuses.
  const encoded = segments.map((segment) => encodeURIComponent(Buffer.from(segment).toString()));
  return markup`<a href="./${encoded.join('/')}">${file}</a> `;
}

function settings({ inputs, parameters, seed }: StepRecord): Markup {
  const entries = [
    ...Object.entries(inputs).map(([port, from]) => [`${port} from`, from.join(', ')] as const),
    ...Object.entries(parameters)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name, JSON.stringify(value)] as const),
    ['seed', seed] as const,
  ];
  return markup`<details><summary>Parameters</summary>${definitions('settings', entries)}</details>`;
}

/** A step's results. */
export function stepBody(name: string, step: StepRecord, figures: readonly Figure[]): Content {
  const metrics = Object.entries(step.metrics).map(
    ([metric, value]) => [metric, describeMetric(value)] as const,
  );
  const cards = figures.map((figure) => figureCard(name, figure));
  const links = step.files.map((file) => linkTo(step.folder, file));
  return [
    step.error ? markup`<p class="notice problem">${step.error}</p>` : '',
    step.warnings.map((warning) => markup`<p class="notice warning">${warning}</p>`),
    definitions('metrics', metrics),
    cards.length > 0 ? markup`<div class="figures">${cards}</div>` : '',
    links.length > 0 ? markup`<p class="files"><span>Files</span> ${links}</p>` : '',
    settings(step),
  ];
}

export function stepHeading(name: string, { operator, status }: StepRecord): Markup {
  const badge = status === 'ran' ? '' : markup` <span class="badge ${status}">${status}</span>`;
  return markup`${name} <code>${operator}</code>${badge}`;
}
