import type { RunRecord } from '@lociflow/core';
import { markup, type Content } from './markup';

/** A paragraph to paste into a paper, so it tells only of the steps that finished. */
export function methods(run: RunRecord): Content {
  const finished = Object.values(run.steps).filter(
    ({ status }) => status === 'ran' || status === 'cached',
  );
  const sentences = finished.map((step) => step.methods.trim()).filter((text) => text !== '');
  const paragraph = [...sentences, `Analyses were run with lociflow ${run.lociflow}.`].join(' ');
  // By text and not by key: two papers can share an author and a year.
  const references = new Set(
    finished.flatMap(({ citations }) => citations.map(({ reference }) => reference)),
  );
  const items = [...references].sort().map((reference) => markup`<li>${reference}</li>\n`);
  return [
    markup`<p class="prose">${paragraph}</p>`,
    items.length > 0 ? markup`<h3>References</h3><ul class="references">${items}</ul>` : '',
  ];
}
