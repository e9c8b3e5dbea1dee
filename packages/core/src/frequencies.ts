/** From four code counts per variant; NaN where nothing is called. */
export function altFrequencies(counts: Uint32Array): Float64Array {
  const frequencies = new Float64Array(counts.length / 4);
  for (let variant = 0, at = 0; at < counts.length; variant++, at += 4) {
    const called = counts[at] + counts[at + 1] + counts[at + 2];
    frequencies[variant] = (counts[at + 1] + 2 * counts[at + 2]) / (2 * called);
  }
  return frequencies;
}

export const isPolymorphic = (frequency: number): boolean => frequency > 0 && frequency < 1;

/** 1 / √(2p(1 - p)), or 0 for a variant that does not vary. */
export const standardScale = (p: number): number =>
  isPolymorphic(p) ? 1 / Math.sqrt(2 * p * (1 - p)) : 0;

/** For each variant, the standard scores of codes 0 to 3; a missing call scores 0. */
export function standardValues(frequencies: Float64Array): Float32Array {
  const values = new Float32Array(4 * frequencies.length);
  frequencies.forEach((p, variant) => {
    if (!isPolymorphic(p)) return;
    for (let g = 0; g < 3; g++) values[4 * variant + g] = (g - 2 * p) * standardScale(p);
  });
  return values;
}
