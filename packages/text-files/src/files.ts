import { formatBytes, InputError } from '@lociflow/core';
import { open, type FileHandle } from 'node:fs/promises';
import { promisify } from 'node:util';

const OPEN_PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file. Check the path.',
  ENOTDIR: 'there is no such file. Check the path.',
  EACCES: 'it may not be read. Check its permissions.',
};

const codeOf = (error: unknown): string => String((error as NodeJS.ErrnoException).code);

/** Opens one of the user's files. The caller closes it. */
export async function openInput(file: string): Promise<{ handle: FileHandle; size: number }> {
  const handle = await open(file).catch((error: unknown) => {
    const problem = OPEN_PROBLEMS[codeOf(error)];
    throw problem ? new InputError(problem, { file }) : error;
  });
  const stats = await handle.stat();
  if (stats.isFile()) return { handle, size: stats.size };
  await handle.close();
  throw new InputError('it is a folder or a pipe. Give the path of a file.', { file });
}

/** Up to `length` bytes; fewer only at the end of the file. */
export async function readAt(
  handle: FileHandle,
  position: number,
  length: number,
): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await handle.read(bytes, filled, length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return bytes.subarray(0, filled);
}

export const isGzip = (head: Uint8Array): boolean => head[0] === 0x1f && head[1] === 0x8b;

/** Turns zlib's complaints into bad input; any other error is returned as it is. */
export function explainGzipError(error: unknown, file: string): unknown {
  if (!codeOf(error).startsWith('Z_')) return error;
  const problem =
    codeOf(error) === 'Z_BUF_ERROR' ? 'cut short' : `damaged (${(error as Error).message})`;
  return new InputError(`the compressed data are ${problem}. Copy or make it again.`, { file });
}

function tooLarge(file: string, limit: number): InputError {
  const problem = `it holds more than the limit of ${formatBytes(limit)} for this kind of file`;
  return new InputError(`${problem}. Check that it is the right file, or split it.`, { file });
}

async function inflate(bytes: Buffer, file: string, limit: number): Promise<Buffer> {
  const { gunzip } = await import('node:zlib');
  return promisify(gunzip)(bytes, { maxOutputLength: limit }).catch((error: unknown) => {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
      ? tooLarge(file, limit)
      : explainGzipError(error, file);
  });
}

/** A whole file of at most `limit` bytes, inflated if it is gzip. */
export async function readWhole(file: string, limit: number): Promise<Buffer> {
  const { handle, size } = await openInput(file);
  try {
    if (size > limit) throw tooLarge(file, limit);
    const bytes = await readAt(handle, 0, size);
    return isGzip(bytes) ? await inflate(bytes, file, limit) : bytes;
  } finally {
    await handle.close();
  }
}
