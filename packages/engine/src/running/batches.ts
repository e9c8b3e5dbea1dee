import type { Shape } from '@lociflow/core';
import type { PlannedStep } from '../planning/plan';
import { checkMemory, streamingBytes, workingBytes } from './memory';

export interface Sized {
  readonly step: PlannedStep;
  readonly shape: Shape;
  /** What the operator itself needs, in bytes. */
  readonly working: number;
  /** The same with the blocks in flight. */
  readonly least: number;
}

/** Refuses a step that cannot fit in `limit` even alone. */
export function sizeStep(
  step: PlannedStep,
  shape: Shape,
  limit: number,
  parameters = step.parameters,
): Sized {
  const working = workingBytes(step, shape, parameters);
  const least = streamingBytes(shape) + working;
  checkMemory(step, shape, least, limit);
  return { step, shape, working, least };
}

const totalOf = (batch: readonly Sized[]): number =>
  batch.reduce((sum, { least }) => sum + least, 0);

/** Steps that are ready together run together as far as they fit, and share the spare memory. */
export function batchesOf(
  ready: readonly Sized[],
  limit: number,
): (Sized & { memory: number })[][] {
  const batches: Sized[][] = [];
  for (const sized of ready) {
    const last = batches.at(-1);
    if (last && totalOf(last) + sized.least <= limit) last.push(sized);
    else batches.push([sized]);
  }
  return batches.map((batch) => {
    const spare = (limit - totalOf(batch)) / batch.length;
    return batch.map((sized) => ({ ...sized, memory: sized.working + spare }));
  });
}
