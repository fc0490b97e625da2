import { discard } from "../_internal/permit.ts";
import { noop } from "../_internal/promise.ts";
import { checkSource } from "../_internal/reader.ts";
import { captureStack } from "../_internal/stack.ts";
import type { Source } from "../async/types.ts";
import { perform } from "./_run_tasks.ts";
import { traverse } from "./_traverse.ts";
import type { CollectionOptions } from "./collection.ts";

/**
 * Gives the first success among `works`, for `race` and `any`. `onFailure` may
 * throw to end the call; `noWinner` makes the error if nothing succeeds.
 */
export async function firstSuccess(
  works: Source<unknown>,
  options: CollectionOptions | undefined,
  onFailure: (error: unknown, index: number) => void,
  noWinner: () => Error,
): Promise<unknown> {
  checkSource("works", works);
  const listed = Array.isArray(works) || works instanceof Set ? [...works] : [];
  let started = 0;
  let winner: { value: unknown } | undefined;
  let ownError: Error | undefined;
  try {
    return await traverse(
      works,
      // Always a promise, or a synchronous task would beat those ahead of it.
      (work, index, context) => {
        started++;
        try {
          return Promise.resolve(perform(work, index, context));
        } catch (error) {
          return Promise.reject(error);
        }
      },
      options,
      () => ({
        onResult: (value) => Boolean(winner = { value }),
        onFailure,
        finish(): unknown {
          if (winner) return winner.value;
          throw ownError = noWinner();
        },
      }),
      { concurrency: Infinity, rawItems: true },
    );
  } catch (error) {
    // The caller can abort after a win, during a drain or a close. The winner's
    // value is then dropped, and released if it is a permit.
    discard(winner?.value);
    // Here the stack has the caller, who awaits this function.
    if (ownError && error === ownError) captureStack(ownError);
    throw error;
  } finally {
    // A promise that the traversal never reached may still bring a permit.
    for (const work of listed.slice(started)) {
      if (work instanceof Promise) work.then(discard, noop);
    }
  }
}
