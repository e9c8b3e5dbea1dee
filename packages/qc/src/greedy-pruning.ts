import type { Variants } from '@lociflow/core';
import { areCorrelated, forEachWindow, type CorrelatedPairs, type WindowSize } from '@lociflow/ld';

/**
 * Marks variants as removed until no window holds a correlated pair. Of each pair the rarer goes,
 * or on a tie the later. Pairs are met in the order of PLINK's --indep-pairwise: each sweep takes
 * only the first hit of each variant.
 */
export function removeCorrelated(
  variants: Variants,
  size: WindowSize,
  evidence: { readonly pairs: CorrelatedPairs; readonly minorFrequency: Float64Array },
  removed: Uint8Array,
): void {
  const { pairs, minorFrequency } = evidence;
  const unchecked = new Uint32Array(variants.count).map((_, v) => v + 1);
  forEachWindow(variants, size, (start, end) => {
    for (let changed = true; changed;) {
      changed = false;
      for (let first = start; first < end; first++) {
        if (removed[first]) continue;
        let second = unchecked[first];
        while (second < end && (removed[second] || !areCorrelated(pairs, first, second))) second++;
        unchecked[first] = second;
        if (second >= end) continue;
        removed[minorFrequency[first] < minorFrequency[second] ? first : second] = 1;
        changed = true;
      }
    }
  });
}
