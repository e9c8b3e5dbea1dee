import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { mkdir, readdir, rm, stat, utimes } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { hashOf } from './checksums';

const HEARTBEAT_MS = 5000;
/** A claim from another machine counts as dead once it is this stale. */
const SILENCE_MS = 60_000;
const HOST = hashOf(hostname()).slice(0, 8);

/** A mark that a later process with the same ID does not share; `undefined` if it is dead. */
function birthOf(pid: number): string | undefined {
  try {
    if (process.platform !== 'linux') return process.kill(pid, 0) && 'alive';
    const fields = readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ').at(-1)?.split(' ') ?? [];
    return fields[0] === 'Z' ? undefined : fields[19];
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM' ? 'alive' : undefined;
  }
}

const CLAIM = /^run-([0-9a-f]{8})-(\d+)-(\w+)-/;

async function isAlive(folder: string, name: string): Promise<boolean> {
  const [, host, pid, birth] = CLAIM.exec(name) ?? [];
  if (host === HOST) return birthOf(Number(pid)) === birth;
  const stats = await stat(join(folder, name)).catch(() => undefined);
  return stats !== undefined && Date.now() - stats.mtimeMs < SILENCE_MS;
}

/** Removes what dead runs left in a folder, and lists the claims of live ones. */
async function liveClaims(folder: string): Promise<string[]> {
  const live: string[] = [];
  for (const name of (await readdir(folder)).filter((entry) => CLAIM.test(entry))) {
    if (await isAlive(folder, name)) live.push(name);
    else await rm(join(folder, name), { recursive: true, force: true });
  }
  return live;
}

/** A run's own scratch folder. Whoever comes next removes it if the run is killed. */
export interface Claim {
  readonly folder: string;
  release(): Promise<void>;
}

/** Claims a scratch folder, and says whether any other live run has one there. */
export async function claimFolder(parent: string): Promise<Claim & { readonly alone: boolean }> {
  const folder = join(
    parent,
    `run-${HOST}-${process.pid}-${birthOf(process.pid)}-${randomUUID().slice(0, 8)}`,
  );
  await mkdir(folder, { recursive: true });
  const beat = (): void => void utimes(folder, new Date(), new Date()).catch(() => undefined);
  const timer = setInterval(beat, HEARTBEAT_MS).unref();
  const release = (): Promise<void> => {
    clearInterval(timer);
    return rm(folder, { recursive: true, force: true, maxRetries: 3 });
  };
  return { folder, release, alone: (await liveClaims(parent)).length === 1 };
}

/** Waits to be the only claimant. Each claims before it looks, so two can never both be alone. */
export async function lockFolder(
  parent: string,
  signal: AbortSignal,
  onWait: () => void,
): Promise<Claim> {
  for (let attempt = 0; ; attempt++) {
    const claim = await claimFolder(parent);
    if (claim.alone) return claim;
    await claim.release();
    if (attempt === 1) onWait();
    await setTimeout(50 + 300 * Math.random(), undefined, { signal });
  }
}
