import type { Config } from 'vega-lite';

/** Okabe and Ito's colours, then some of Paul Tol's, for cohorts of many populations. */
const CATEGORIES = [
  ...['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00', '#222222', '#f0e442'],
  ...['#332288', '#999933', '#882255', '#999999'],
];
const [MAIN] = CATEGORIES;
const INK = '#1c2530';
const MUTED = '#566270';
const RULE = '#aab3bd';

/** Below this width, in pixels, a legend at the side would crowd out the plot. */
const NARROW = 440;

export function themeFor(width: number): Config {
  const text = { labelColor: MUTED, labelFontSize: 11, titleColor: INK, titleFontSize: 12 };
  return {
    font: 'Helvetica, Arial, sans-serif',
    background: 'white',
    view: { stroke: null },
    // A label on each of thousands of marks would swamp a screen reader, and the saved file.
    aria: false,
    mark: { color: MAIN, tooltip: true },
    rule: { color: MUTED },
    text: { color: INK },
    range: { category: CATEGORIES, ramp: { scheme: 'viridis' }, heatmap: { scheme: 'viridis' } },
    axis: {
      ...text,
      titleFontWeight: 'normal',
      titlePadding: 8,
      domainColor: RULE,
      tickColor: RULE,
      gridColor: '#edf0f3',
      labelOverlap: true,
      labelSeparation: 4,
    },
    legend: {
      ...text,
      titleFontWeight: 'normal',
      symbolOpacity: 1,
      labelLimit: 140,
      ...(width < NARROW ? { orient: 'bottom', columns: 2 } : { orient: 'right' }),
    },
  };
}
