import { InputError } from '@lociflow/core';

export const EXIT = { done: 0, unmet: 1, badInput: 2, other: 3 } as const;

export const exitCodeOf = (error: unknown): number =>
  error instanceof InputError ? EXIT.badInput : EXIT.other;

/** A stack trace is shown only for a fault in the code, ours or a plugin's. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error instanceof InputError) return error.message;
  const { code } = error as NodeJS.ErrnoException;
  if (code === 'ENOSPC' || code === 'EDQUOT' || code === 'EFBIG') {
    return `the disk is full (${error.message}). Free some space and run again; finished steps are kept.`;
  }
  return 'syscall' in error ? error.message : (error.stack ?? error.message);
}
