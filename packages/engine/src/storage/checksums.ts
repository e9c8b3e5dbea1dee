import { createHash } from 'node:crypto';
import { mkdir, readFile, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { readJson, writeWhole } from './files';

export const hashOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex');

/** Below this, starting a thread costs more than the hash. */
const THREAD_BYTES = 2 ** 23;
/** File times are coarse, so a file this fresh could change again and keep its stamp. */
const SETTLING_MS = 50;
/** The same where the file system keeps whole seconds, or even pairs of them. */
const COARSE_SETTLING_MS = 2050;

const WORKER = `
  import('node:worker_threads').then(async ({ parentPort, workerData }) => {
    const { openSync, readSync, closeSync } = await import('node:fs');
    const hash = (await import('node:crypto')).createHash('sha256');
    const buffer = Buffer.allocUnsafe(2 ** 18);
    const file = openSync(workerData);
    for (let length; (length = readSync(file, buffer)) > 0; ) hash.update(buffer.subarray(0, length));
    closeSync(file);
    parentPort.postMessage(hash.digest('hex'));
  });`;

function hashInThread(path: string, signal: AbortSignal): Promise<string> {
  signal.throwIfAborted();
  const worker = new Worker(WORKER, { eval: true, workerData: path, execArgv: [] });
  const stop = (): void => void worker.terminate();
  signal.addEventListener('abort', stop);
  return new Promise<string>((done, fail) => {
    worker.once('message', done).once('error', fail);
    worker.once('exit', () => fail(signal.reason as Error));
  }).finally(() => signal.removeEventListener('abort', stop));
}

export interface Checksum {
  readonly sha256: string;
  readonly bytes: number;
}

/** SHA-256 of files, remembered by size, mtime, ctime and inode. */
export class Checksums {
  private readonly pending = new Map<string, Promise<string>>();
  private readonly settled = new Map<string, string>();
  private queue: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly file: string | undefined,
    private readonly remembered: ReadonlyMap<string, string>,
    private readonly signal: AbortSignal,
  ) {}

  static async open(file: string | undefined, signal: AbortSignal): Promise<Checksums> {
    const stored = file && (await readJson<{ entries: [string, string][]; hash: string }>(file));
    const sound = stored && Array.isArray(stored.entries) && stored.hash === hashOf(stored.entries);
    return new Checksums(file, new Map(sound ? stored.entries : []), signal);
  }

  private async compute(path: string, bytes: number): Promise<string> {
    if (bytes < THREAD_BYTES)
      return createHash('sha256')
        .update(await readFile(path))
        .digest('hex');
    const turn = this.queue.then(() => hashInThread(resolve(path), this.signal));
    this.queue = turn.catch(() => undefined);
    return turn;
  }

  async of(path: string): Promise<Checksum> {
    const { size, mtimeNs, ctimeNs, ctimeMs, dev, ino } = await stat(path, { bigint: true });
    const stamp = [size, mtimeNs, ctimeNs, dev, ino].join(' ');
    const bytes = Number(size);
    const settling = ctimeNs % 1_000_000_000n === 0n ? COARSE_SETTLING_MS : SETTLING_MS;
    const hasSettled = Date.now() - Number(ctimeMs) > settling;
    const hashing =
      this.remembered.get(stamp) ?? this.pending.get(stamp) ?? this.compute(path, bytes);
    if (hasSettled && typeof hashing !== 'string') this.pending.set(stamp, hashing);
    const sha256 = await hashing;
    if (hasSettled) this.settled.set(stamp, sha256);
    return { sha256, bytes };
  }

  async save(): Promise<void> {
    if (!this.file || this.settled.size === 0) return;
    const entries = [...new Map([...this.remembered, ...this.settled])].slice(-10_000);
    await mkdir(dirname(this.file), { recursive: true });
    await writeWhole(
      this.file,
      JSON.stringify({ entries, hash: hashOf(entries) }),
      dirname(this.file),
    );
  }
}
