import type { Shape } from '@lociflow/core';
import { prerequisitesOf, type Plan, type PlannedStep } from '../planning/plan';
import type { Ledger } from './ledger';
import { checkMemory, streamingBytes, workingBytes } from './memory';
import type { Session } from './session';

export interface StepForecast {
  readonly step: PlannedStep;
  readonly status: 'cached' | 'to run' | 'unneeded';
  /** The least memory that it needs, from upper bounds on the size of its data. */
  readonly bytes?: number;
}

/**
 * Works out what is cached, reads the inputs of the other steps, and refuses what cannot fit.
 * Cached steps are entered in the ledger, with the cache's folder as theirs.
 */
export async function forecast(
  plan: Plan,
  ledger: Ledger,
  session: Session,
): Promise<StepForecast[]> {
  const { cache, checksums, options } = session;
  const expected = new Map<string, Shape>();
  const forecasts: StepForecast[] = [];
  for (const step of plan.steps) {
    const isDecided = prerequisitesOf(step).every((name) => ledger.endings.has(name));
    const obstacle = ledger.obstacle(step);
    if (obstacle?.status === 'unneeded') {
      ledger.endings.set(step.name, obstacle);
      forecasts.push({ step, status: 'unneeded' });
      continue;
    }
    // A parameter from a metric may be refused; that is the step's failure, not the plan's.
    const key =
      isDecided && cache && !cache.isEmpty && (await ledger.keyOf(step).catch(() => undefined));
    const manifest = key && (await cache.find(key, checksums));
    if (manifest) {
      ledger.endings.set(step.name, {
        status: 'cached',
        key,
        manifest,
        folder: cache.folderOf(key),
        seconds: 0,
      });
      forecasts.push({ step, status: 'cached' });
      continue;
    }
    const shape = await ledger.shapeOf(step, expected);
    const bytes = streamingBytes(shape) + workingBytes(step, shape);
    checkMemory(step, shape, bytes, options.memory);
    const change = step.parameters && step.operator.shape?.(shape, step.parameters);
    expected.set(step.name, { ...shape, dense: false, ...change });
    forecasts.push({ step, status: 'to run', bytes });
  }
  return forecasts;
}
