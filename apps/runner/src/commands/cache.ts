import { formatBytes, InputError, plural } from '@lociflow/core';
import { Cache, defaultCache } from '@lociflow/engine';
import { existsSync } from 'node:fs';

export interface PruneFlags {
  readonly cache?: string;
  readonly out?: string;
  readonly maxSize?: number;
  readonly maxAge?: number;
}

export async function pruneCache({ cache, out, maxSize, maxAge }: PruneFlags): Promise<string> {
  const given = cache ?? out;
  if (given === undefined) throw new InputError('name the cache with --cache DIR or --out DIR.');
  if (!existsSync(given)) {
    throw new InputError('there is no such folder. Check the path.', { file: given });
  }
  const limits = { maxBytes: maxSize, maxAgeMs: maxAge };
  const { removed, kept, keptBytes } = await new Cache(cache ?? defaultCache(given)).prune(limits);
  const advice =
    (maxSize ?? maxAge) === undefined ? ' To remove more, give --max-size or --max-age.' : '';
  return `Removed ${plural(removed, 'step')} and kept ${kept} (${formatBytes(keptBytes)}).${advice}`;
}
