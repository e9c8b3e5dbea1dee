import type { Figure } from '@lociflow/core';
import { histogram } from '@lociflow/figures';

export interface VariantRates {
  readonly missing: Float64Array;
  readonly minorCount: Float64Array;
  /** NaN where nothing is called. */
  readonly minorFrequency: Float64Array;
}

/** Each is one division of whole numbers, so that a rate that equals a threshold compares equal. */
export function variantRates(counts: Uint32Array, samples: number): VariantRates {
  const [missing, minorCount, minorFrequency] = [0, 1, 2].map(
    () => new Float64Array(counts.length / 4),
  );
  for (let v = 0, at = 0; at < counts.length; v++, at += 4) {
    missing[v] = counts[at + 3] / samples;
    minorCount[v] = counts[at + 1] + 2 * Math.min(counts[at], counts[at + 2]);
    minorFrequency[v] = minorCount[v] / (2 * (samples - counts[at + 3]));
  }
  return { missing, minorCount, minorFrequency };
}

export const rateFigures = ({ missing, minorFrequency }: VariantRates): Figure[] => [
  histogram({
    title: 'Minor allele frequency',
    caption: 'All input variants that have a call.',
    values: minorFrequency,
    axis: 'Minor allele frequency',
    unit: 'Variants',
    domain: [0, 0.5],
  }),
  histogram({
    title: 'Missing calls by variant',
    caption: 'All input variants. A long tail points to assays or regions that call badly.',
    values: missing,
    axis: 'Missing rate',
    unit: 'Variants',
  }),
];
