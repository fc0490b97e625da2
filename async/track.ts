import { invalid } from "../_internal/check.ts";
import { isThenable, silence } from "../_internal/promise.ts";

/** A promise whose outcome can be read without a wait. It narrows on `state`. */
export type Tracked<T> =
  & Promise<T>
  & Readonly<
    | { state: "pending"; value: undefined; reason: undefined }
    | { state: "fulfilled"; value: T; reason: undefined }
    | { state: "rejected"; value: undefined; reason: unknown }
  >;

/**
 * Gives a new promise that settles as `promise` does, and shows the outcome in
 * `state`, `value` and `reason`. It is `"pending"` at first, even if `promise`
 * has settled. A failure that nobody awaits is no unhandled rejection.
 *
 * It takes no signal, so that `promises.map(track)` works. To cancel it, track
 * an `abortable`.
 *
 * @example
 * ```ts
 * import { track } from "@weft/async/track";
 * import { assertEquals } from "@std/assert";
 *
 * const answer = track(Promise.resolve(42));
 * assertEquals(answer.state, "pending");
 * await answer;
 * assertEquals([answer.state, answer.value], ["fulfilled", 42]);
 * ```
 */
export function track<T>(promise: PromiseLike<T>): Tracked<T> {
  const isValid = isThenable<T>(promise);
  const source = isValid
    ? Promise.resolve(promise)
    : Promise.reject(invalid("promise", "a promise", promise));
  const tracked = source.then((value) => {
    tracked.state = "fulfilled";
    return tracked.value = value;
  }, (reason) => {
    tracked.state = "rejected";
    throw tracked.reason = reason;
  }) as Promise<T> & Record<"state" | "value" | "reason", unknown>;
  tracked.state = "pending";
  tracked.value = tracked.reason = undefined;
  // The caller's own mistake must not pass unnoticed.
  if (isValid) silence(tracked);
  return tracked as Tracked<T>;
}
