/** What every task is given. It is a valid options argument, whole or spread. */
export interface Context {
  /**
   * Aborts when the task's result is no longer wanted, and never once the task
   * has settled.
   */
  readonly signal: AbortSignal;
}

/** The {@linkcode Context} of a task that may be tried more than once. */
export interface AttemptContext extends Context {
  /** The number of this attempt, from 1. */
  readonly attempt: number;
}

/** Work that has not started yet, and that can be told to stop. */
export type Task<T> = (context: Context) => T | PromiseLike<T>;

/** A {@linkcode Task} that may be tried more than once. */
export type AttemptTask<T> = (context: AttemptContext) => T | PromiseLike<T>;

/** A {@linkcode Task}, or a promise of work that is already under way. */
export type Work<T> = Task<T> | PromiseLike<T>;

/** Anything that gives many values. Items that are promises are awaited. */
export type Source<T> = Iterable<T> | AsyncIterable<T> | ReadableStream<T>;

/** The options of every call that waits. */
export interface AbortOptions {
  /** Cancels the call, which then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}
