import { isThenable, silence } from "../_internal/promise.ts";

/** A promise that is settled from outside. Only the first outcome counts. */
export interface Deferred<T> extends Promise<T> {
  /** Resolves the promise with a value, or makes it follow another promise. */
  readonly resolve: (value: T | PromiseLike<T>) => void;
  /** Rejects the promise. */
  readonly reject: (reason?: unknown) => void;
  /** Changes at once, but stays `"pending"` while another promise is followed. */
  readonly state: "pending" | "fulfilled" | "rejected";
  /** The same promise, for destructuring. */
  readonly promise: Promise<T>;
}

/**
 * Makes a promise with its own `resolve` and `reject`, which also work detached.
 * As with any promise, a rejection that nobody handles is reported.
 *
 * It takes no signal. To stop waiting for it, use `abortable`.
 *
 * @example
 * ```ts
 * import { deferred } from "@weft/async/deferred";
 * import { assertEquals } from "@std/assert";
 *
 * const answer = deferred<number>();
 * assertEquals(answer.state, "pending");
 * answer.resolve(42);
 * assertEquals(answer.state, "fulfilled");
 * assertEquals(await answer, 42);
 * ```
 */
export function deferred<T = void>(): Deferred<T> {
  let fulfil: (value: T) => void;
  let fail: (reason: unknown) => void;
  const promise = new Promise<T>((resolve, reject) => {
    fulfil = (value) => {
      promise.state = "fulfilled";
      resolve(value);
    };
    fail = (reason) => {
      promise.state = "rejected";
      reject(reason);
    };
  }) as { -readonly [K in keyof Deferred<T>]: Deferred<T>[K] };
  let decided = false;
  promise.state = "pending";
  promise.promise = promise;
  promise.resolve = (value) => {
    if (decided) return silence(value);
    decided = true;
    try {
      if (!isThenable(value)) return fulfil(value);
      if (value === promise) {
        // Not `invalid()`, which would mark the promise as handled.
        throw new TypeError("Cannot resolve a promise with itself");
      }
      // Watching `promise` itself for its state would mark it as handled.
      Promise.resolve(value).then(fulfil, fail);
    } catch (error) {
      fail(error);
    }
  };
  promise.reject = (reason) => {
    if (!decided) fail(reason);
    decided = true;
  };
  return promise;
}
