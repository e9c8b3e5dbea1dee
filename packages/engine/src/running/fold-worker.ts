// The entry point of a worker thread that runs one plugin fold.
import { InputError, Texts, type Fold, type FoldState, type WindowBlock } from '@lociflow/core';
import { createCompute } from '@lociflow/kernels';
import { parentPort, workerData } from 'node:worker_threads';
import type { WorkerReply, WorkerSetup } from './fold-workers';

const { url, name, args, path, samples, variants, band } = workerData as WorkerSetup;
const fold = ((await import(url)) as Record<string, Fold<unknown, FoldState, unknown>>)[name];
const context = { samples, variants, band, compute: createCompute({ path, threads: 1 }) };

/** A message keeps an object's fields, but not its class. */
const revive = ({ bytes, starts, ends }: Texts): Texts =>
  new Texts(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), starts, ends);

async function addBlock(block: WindowBlock): Promise<WorkerReply> {
  try {
    const { id, ref, alt } = block.variants;
    const own = { ...block.variants, id: revive(id), ref: revive(ref), alt: revive(alt) };
    const state = fold.zero(args, context);
    await fold.add(state, { ...block, variants: own }, args, context);
    return { state };
  } catch (error) {
    return {
      error: error instanceof Error ? error : new Error(String(error)),
      isInputError: error instanceof InputError,
    };
  }
}

parentPort?.on(
  'message',
  (block: WindowBlock) => void addBlock(block).then((reply) => parentPort?.postMessage(reply)),
);
