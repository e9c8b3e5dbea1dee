import type { Figure } from '@lociflow/core';

export interface HistogramOptions {
  readonly title: string;
  readonly caption: string;
  readonly values: ArrayLike<number>;
  /** What is measured, and what is counted. */
  readonly axis: string;
  readonly unit: string;
  /** By default, the range of the values. */
  readonly domain?: readonly [number, number];
}

const BINS = 40;

function rangeOf(values: ArrayLike<number>): [number, number] {
  let low = Infinity;
  let high = -Infinity;
  for (let i = 0; i < values.length; i++) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  if (low > high) return [0, 1];
  return low < high ? [low, high] : [low, low + 0.01];
}

/** Binned here, so that the page holds counts and not the values. NaN is left out. */
export function histogram(options: HistogramOptions): Figure {
  const { title, caption, values, axis, unit } = options;
  const [low, high] = options.domain ?? rangeOf(values);
  const width = (high - low) / BINS;
  const counts = new Uint32Array(BINS);
  for (let i = 0; i < values.length; i++) {
    const bin = Math.floor((values[i] - low) / width);
    if (bin >= 0) counts[Math.min(BINS - 1, bin)]++;
  }
  const bins = Array.from(counts, (count, bin) => ({
    from: low + bin * width,
    to: low + (bin + 1) * width,
    count,
  }));
  return {
    title,
    caption,
    spec: {
      data: { values: bins },
      mark: 'bar',
      encoding: {
        x: {
          field: 'from',
          type: 'quantitative',
          bin: 'binned',
          title: axis,
          axis: { tickCount: 6 },
        },
        x2: { field: 'to' },
        y: { field: 'count', type: 'quantitative', title: unit },
        tooltip: [
          { field: 'from', type: 'quantitative', format: '.3~g' },
          { field: 'to', type: 'quantitative', format: '.3~g' },
          { field: 'count', type: 'quantitative', title: unit },
        ],
      },
    },
  };
}
