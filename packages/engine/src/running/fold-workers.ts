import { concatVariants, InputError, mergeByDefault } from '@lociflow/core';
import type { Fold, FoldContext, FoldState, WindowBlock } from '@lociflow/core';
import type { KernelPath } from '@lociflow/kernels';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

type AnyFold = Fold<unknown, FoldState, unknown>;

/** Where a worker can import a fold from. */
interface Address {
  readonly url: string;
  readonly name: string;
}

export interface WorkerSetup extends Address, Omit<FoldContext, 'compute'> {
  readonly args: unknown;
  readonly path: KernelPath;
}

export type WorkerReply =
  { readonly state: FoldState } | { readonly error: Error; readonly isInputError: boolean };

const addresses = new WeakMap<object, Address>();

/**
 * Notes the folds that a plugin module exports. One that leaves `merge` to the default stays on the
 * main thread, because a state that is not a sum would be merged wrongly without a word.
 */
export function registerFolds(url: string, exports: object): void {
  for (const [name, value] of Object.entries(exports) as [string, Partial<AnyFold> | undefined][]) {
    if (value?.zero && value.add && value.merge && value.merge !== mergeByDefault)
      addresses.set(value, { url, name });
  }
}

export const runsInWorkers = (fold: object): boolean => addresses.has(fold);

/** Takes blocks into a fold's state. */
export interface Adder {
  add(block: WindowBlock): Promise<void> | void;
  /** Waits for the blocks that are still under way. */
  flush(): Promise<void>;
  close(): void;
}

/**
 * Each block is added to a fresh state on some worker, and the states are merged in block order,
 * so the number of threads cannot change the result.
 */
class WorkerAdder implements Adder {
  private readonly workers: Worker[] = [];
  private readonly replies: Promise<unknown[]>[] = [];
  private sent = 0;

  constructor(
    private readonly setup: WorkerSetup,
    private readonly context: FoldContext,
    private readonly merge: (later: FoldState) => void,
  ) {}

  async add(block: WindowBlock): Promise<void> {
    const { threads, signal } = this.context.compute;
    if (this.replies.length === threads) await this.mergeNext();
    const worker = (this.workers[this.sent++ % threads] ??= new Worker(
      new URL('./fold-worker.js', import.meta.url),
      {
        workerData: this.setup,
      },
    ));
    const reply = once(worker, 'message', { signal });
    reply.catch(() => undefined);
    this.replies.push(reply);
    // The block's texts are views of the whole file's, which should not be copied with it.
    worker.postMessage({ ...block, variants: concatVariants([block.variants]) });
  }

  private async mergeNext(): Promise<void> {
    const [reply] = (await this.replies.shift()) as [WorkerReply];
    if ('error' in reply)
      throw reply.isInputError ? new InputError(reply.error.message) : reply.error;
    this.merge(reply.state);
  }

  async flush(): Promise<void> {
    while (this.replies.length > 0) await this.mergeNext();
  }

  close(): void {
    for (const worker of this.workers) void worker.terminate();
  }
}

/** Built-in folds get their threads from the kernels; a plugin's exported folds get workers. */
export function adderFor(
  fold: AnyFold,
  state: FoldState,
  args: unknown,
  context: FoldContext,
): Adder {
  const address = addresses.get(fold);
  if (!address) {
    return {
      add: (block) => fold.add(state, block, args, context),
      flush: () => Promise.resolve(),
      close: () => undefined,
    };
  }
  const { compute, ...size } = context;
  return new WorkerAdder({ ...address, ...size, args, path: compute.path }, context, (later) =>
    fold.merge(state, later),
  );
}
