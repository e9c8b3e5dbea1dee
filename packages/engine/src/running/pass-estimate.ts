import type { Shape } from '@lociflow/core';
import { sourcesOf, type PlannedStep } from '../planning/plan';
import { bandsOf } from './memory';
import { BAND_SHARE } from './step';

const genotypesOf = (step: PlannedStep): unknown[] =>
  sourcesOf(step).filter(({ type }) => type.name === 'genotypes');

/** The passes of a step that has `memory` bytes to work in. */
export function estimatePasses(step: PlannedStep, shape: Shape, memory: number): number {
  const declared = step.parameters && step.operator.passes?.(shape, step.parameters);
  if (declared === undefined) return genotypesOf(step).length;
  if (typeof declared === 'number') return declared;
  const { once, perBand, bytesPerPair = 8 } = declared;
  return once + perBand * bandsOf(shape.samples, bytesPerPair, BAND_SHARE * memory).length;
}

/** Steps that run together on the same genotypes take as many passes as the longest of them. */
export function sharedPasses(
  together: readonly { readonly step: PlannedStep; readonly passes: number }[],
): number {
  const longest = new Map<string, number>();
  for (const { step, passes } of together) {
    const genotypes = JSON.stringify(genotypesOf(step));
    longest.set(genotypes, Math.max(passes, longest.get(genotypes) ?? 0));
  }
  return [...longest.values()].reduce((sum, passes) => sum + passes, 0);
}
