import { Observable, type OperatorFunction } from 'rxjs';

/**
 * RxJS has no backpressure, so a source lends each value a credit. A value travels down a chain of
 * synchronous operators within one call; `current` names its credit during that call, and a stage
 * that waits keeps the credit until it is done.
 */
class Credit {
  private holders = 0;

  constructor(private readonly giveBack: () => void) {}

  hold(): void {
    this.holders++;
  }

  release(): void {
    if (--this.holders === 0) this.giveBack();
  }
}

let current: Credit | undefined;

function emitWith(credit: Credit | undefined, emit: () => void): void {
  const outer = current;
  current = credit;
  try {
    emit();
  } finally {
    current = outer;
  }
}

/** One block is worked on while the next is read. */
const DEFAULT_CREDITS = 2;

/**
 * A cold stream that asks `produce` for a value only while it has a credit to spend.
 * `onFinished` is told of each value once every stage is done with it.
 */
export function withCredits<T>(
  produce: () => AsyncIterable<T>,
  credits = DEFAULT_CREDITS,
  onFinished?: (value: T) => void,
): Observable<T> {
  return new Observable((subscriber) => {
    let spare = credits;
    let wake = (): void => undefined;
    const pump = async (): Promise<void> => {
      for await (const value of produce()) {
        spare--;
        const credit = new Credit(() => {
          onFinished?.(value);
          spare++;
          wake();
        });
        credit.hold();
        emitWith(credit, () => subscriber.next(value));
        credit.release();
        while (spare === 0 && !subscriber.closed) await new Promise<void>((go) => (wake = go));
        if (subscriber.closed) return;
      }
    };
    pump().then(
      () => subscriber.complete(),
      (error: unknown) => subscriber.error(error),
    );
    return () => wake();
  });
}

/**
 * `concatMap` for a stage that waits: it keeps the source's credit meanwhile, which `concatMap`
 * does not. The signal is aborted on unsubscription.
 */
export function mapAsync<T, R>(
  project: (value: T, signal: AbortSignal) => Promise<R>,
): OperatorFunction<T, R> {
  return (source) =>
    new Observable((subscriber) => {
      const control = new AbortController();
      let turn = Promise.resolve();
      const inTurn = (work: () => Promise<void> | void, after?: () => void): void => {
        turn = turn
          .then(() => (subscriber.closed ? undefined : work()))
          .catch((error: unknown) => subscriber.error(error))
          .finally(after);
      };
      subscriber.add(() => control.abort());
      return source.subscribe({
        next(value) {
          const credit = current;
          credit?.hold();
          const work = async (): Promise<void> => {
            const result = await project(value, control.signal);
            emitWith(credit, () => subscriber.next(result));
          };
          inTurn(work, () => credit?.release());
        },
        error: (error: unknown) => inTurn(() => subscriber.error(error)),
        complete: () => inTurn(() => subscriber.complete()),
      });
    });
}
