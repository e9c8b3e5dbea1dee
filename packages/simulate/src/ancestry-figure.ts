import { formatCount, type Figure } from '@lociflow/core';
import { MAX_POINTS, rounded } from '@lociflow/figures';
import { mainPopulation, populationName, type Lineage } from './pedigree';

const MAX_BARS = 400;

/** Evenly spaced people, ordered by their main population and then by their share of it. */
function peopleToShow({ ancestry }: Lineage): number[] {
  const keys = ancestry.map((shares) => 2 * mainPopulation(shares) - Math.max(...shares));
  const order = keys.map((_, i) => i).sort((a, b) => keys[a] - keys[b]);
  const length = Math.min(order.length, MAX_BARS, Math.ceil(MAX_POINTS / ancestry[0].length));
  return Array.from({ length }, (_, bar) => order[Math.floor((bar * order.length) / length)]);
}

export function ancestryFigure(lineage: Lineage): Figure {
  const { samples, ancestry } = lineage;
  const shown = peopleToShow(lineage);
  const values = shown.flatMap((i, bar) =>
    ancestry[i].map((share, k) => ({
      bar,
      id: samples[i].id,
      population: populationName(k),
      share: rounded(share),
    })),
  );
  const thinning =
    shown.length < samples.length
      ? ` It shows ${shown.length} of ${formatCount(samples.length)}, evenly spaced in that order.`
      : '';
  const population = { field: 'population', type: 'nominal', title: 'Population', sort: null };
  return {
    title: 'True ancestry',
    caption: `A bar per person, ordered by main population. A child has its parents' mean.${thinning}`,
    spec: {
      width: 'container',
      height: 180,
      data: { values },
      // The stroke closes the seams between bars.
      mark: { type: 'bar', strokeWidth: 0.6 },
      encoding: {
        x: { field: 'bar', type: 'ordinal', axis: null, scale: { paddingInner: 0 } },
        y: { field: 'share', type: 'quantitative', title: 'Ancestry', scale: { domain: [0, 1] } },
        fill: population,
        stroke: population,
        tooltip: [
          { field: 'id' },
          population,
          { field: 'share', type: 'quantitative', format: '.3f' },
        ],
      },
    },
  };
}
