import type { Scope } from "../../_internal/scope.ts";
import { nextArrival } from "../../_internal/wait_list.ts";
import { checkRoom } from "./checks.ts";
import type { Limit } from "./limit.ts";

/**
 * Calls `start`, which must not throw, in the caller's async context once the
 * call is admitted; or `reject`, if it never will be. Throws if the line is full.
 */
export function admit<Weight, Turn>(
  limit: Limit<Weight, Turn>,
  weight: Weight,
  parent: Scope | undefined,
  reject: (reason: unknown) => void,
  start: (turn: Turn) => void,
): void {
  if (parent?.aborted) return reject(parent.reason);
  const arrival = nextArrival();
  // Whoever makes room only resolves this promise. The task starts in its
  // continuation: on a fresh stack, and with its own caller's context.
  const wait = (): void => {
    new Promise<Turn>((wake) => {
      limit.waiters.add(
        weight,
        parent,
        (turn) => {
          limit.starting++;
          wake(turn);
        },
        reject,
        arrival,
      );
    }).then(resume);
    limit.serve();
  };
  const resume = (turn: Turn): unknown => {
    const barrier = limit.barrier?.pending;
    if (barrier) return barrier.then(() => resume(turn));
    if (!parent?.aborted && limit.holds(weight)) return begin(turn);
    limit.starting--;
    limit.unreserve(weight);
    if (!parent?.aborted) return wait();
    reject(parent.reason);
    limit.serve();
  };
  const begin = (turn: Turn): void => {
    limit.commit(weight);
    limit.serve();
    start(turn);
    limit.starting--;
  };

  if (!limit.allows(weight, arrival)) {
    checkRoom(limit.waiting, limit.maxWaiting);
    return wait();
  }
  const quiet = limit.quiet;
  const turn = limit.reserve(weight);
  limit.noteTurn(arrival);
  limit.starting++;
  if (quiet) begin(turn);
  else Promise.resolve(turn).then(resume);
}
