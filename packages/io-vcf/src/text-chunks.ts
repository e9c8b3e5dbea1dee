import { InputError, formatBytes, type Place, type ReadContext } from '@lociflow/core';
import { explainGzipError, isGzip, openInput, readAt } from '@lociflow/text-files';
import type { FileHandle } from 'node:fs/promises';
import { basename } from 'node:path';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { END_MARKER, inflateRun, readRuns, startsBlock } from './bgzf';
import { MAX_LINE_BYTES } from './limits';
import { mapAhead } from './map-ahead';

const CHUNK_BYTES = 2 ** 21;
const LINE_FEED = 10;

interface Source {
  readonly file: string;
  readonly handle: FileHandle;
  readonly size: number;
  /** Reports how far into the file the reading is. */
  reach(position: number): void;
}

function plainChunks({ handle, size, reach }: Source): AsyncGenerator<Buffer> {
  const starts = Array.from({ length: Math.ceil(size / CHUNK_BYTES) }, (_, i) => i * CHUNK_BYTES);
  return mapAhead(starts, 1, (start) => {
    reach(start);
    return readAt(handle, start, Math.min(CHUNK_BYTES, size - start));
  });
}

async function* gzipChunks(source: Source): AsyncGenerator<Buffer> {
  const inflater = createGunzip({ chunkSize: CHUNK_BYTES });
  // Errors reach the reader of the last stream, so the callback has nothing to do.
  pipeline(plainChunks(source), inflater, () => undefined);
  try {
    yield* inflater;
  } catch (error) {
    throw explainGzipError(error, source.file);
  }
}

function bgzfChunks(
  { file, handle, size, reach }: Source,
  threads: number,
): AsyncGenerator<Buffer> {
  return mapAhead(readRuns(handle, size, file), threads, (run) => {
    reach(run.end);
    return inflateRun(run, file);
  });
}

/** A file's text in pieces. The leading bytes say how it is compressed, whatever its name. */
export async function* readChunks(file: string, context: ReadContext): AsyncGenerator<Buffer> {
  const { handle, size } = await openInput(file);
  const label = `Reading ${basename(file)}`;
  const reach = (position: number): void => context.progress(label, position / size);
  const source = { file, handle, size, reach };
  try {
    const head = await readAt(handle, 0, END_MARKER.length);
    if (startsBlock(head)) yield* bgzfChunks(source, context.compute.threads);
    else yield* isGzip(head) ? gzipChunks(source) : plainChunks(source);
    context.progress(label, 1);
  } finally {
    await handle.close();
  }
}

/**
 * Cuts chunks at line ends; only a line that spans chunks is copied. The last piece may lack its
 * line feed. `placeOfNext` names the line that follows the pieces so far.
 */
export async function* wholeLines(
  chunks: AsyncIterable<Buffer>,
  placeOfNext: () => Place,
): AsyncGenerator<Buffer> {
  let partial: Buffer[] = [];
  let partialBytes = 0;
  for await (const chunk of chunks) {
    const first = chunk.indexOf(LINE_FEED) + 1;
    partial.push(first > 0 ? chunk.subarray(0, first) : chunk);
    partialBytes += first || chunk.length;
    if (partialBytes > MAX_LINE_BYTES) {
      const problem = `the line is longer than the limit of ${formatBytes(MAX_LINE_BYTES)}`;
      const fix = 'Check that this is a VCF, or remove FORMAT fields other than GT';
      throw new InputError(`${problem}. ${fix}.`, placeOfNext());
    }
    if (first === 0) continue;
    yield Buffer.concat(partial);
    const last = chunk.lastIndexOf(LINE_FEED) + 1;
    if (last > first) yield chunk.subarray(first, last);
    partial = [chunk.subarray(last)];
    partialBytes = chunk.length - last;
  }
  if (partialBytes > 0) yield Buffer.concat(partial);
}
