import { availableParallelism } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { loadAddon, type KernelArgument, type NativePath } from './addon';

export type KernelPath = NativePath | 'typescript';

/** Where kernels run, on how many threads, and what stops them. */
export interface Compute {
  readonly path: KernelPath;
  readonly threads: number;
  readonly signal: AbortSignal;
}

/** The paths that can run here, fastest first. */
export function availablePaths(): KernelPath[] {
  const addon = loadAddon();
  return [...(addon instanceof Error ? [] : addon.paths()), 'typescript'];
}

export function createCompute(options: Partial<Compute> = {}): Compute {
  return {
    path: options.path ?? availablePaths()[0],
    threads: options.threads ?? availableParallelism(),
    signal: options.signal ?? new AbortController().signal,
  };
}

let queue: Promise<unknown> = Promise.resolve();

/** Each kernel takes the whole thread budget, so they run in turn. */
function inTurn(work: () => Promise<void>): Promise<void> {
  const turn = queue.then(work);
  queue = turn.catch(() => undefined);
  return turn;
}

/** Runs a C kernel off the main thread, or its TypeScript twin, which does the same in place. */
export function dispatch(
  { path, threads, signal }: Compute,
  kernel: string,
  values: readonly KernelArgument[],
  twin: () => void,
): Promise<void> {
  return inTurn(async () => {
    signal.throwIfAborted();
    if (path === 'typescript') {
      twin();
      return setImmediate();
    }
    const addon = loadAddon();
    if (addon instanceof Error) throw addon;
    const cancelFlag = new Int32Array(1);
    const cancel = (): void => void (cancelFlag[0] = 1);
    signal.addEventListener('abort', cancel);
    try {
      await addon.run(path, kernel, threads, cancelFlag, ...values);
    } catch (error) {
      signal.throwIfAborted();
      throw new RangeError(`Kernel ${kernel}: ${(error as Error).message}`, { cause: error });
    } finally {
      signal.removeEventListener('abort', cancel);
    }
  });
}
