import { checkBoolean, checkDuration, invalid } from "../_internal/check.ts";
import { Exception } from "../_internal/exception.ts";
import { checkWork, expireAfter, Job } from "../_internal/job.ts";
import { silence } from "../_internal/promise.ts";
import { scopeOf } from "../_internal/scope.ts";
import { traceCaller, untraced } from "../_internal/stack.ts";
import { wrap } from "../_internal/wrap.ts";
import type { AbortOptions, Work } from "./types.ts";

/**
 * Says that work took too long. It is a `DOMException` named `"TimeoutError"`,
 * like the reason of `AbortSignal.timeout()`; or a plain `Error` of that name,
 * where the realm has no `DOMException`.
 *
 * @example
 * ```ts
 * import { deadline, DeadlineError } from "@weft/async/deadline";
 * import { assertRejects } from "@std/assert";
 *
 * await assertRejects(() => deadline(new Promise(() => {}), 5), DeadlineError);
 * ```
 */
export class DeadlineError extends Exception {
  /** Makes the error, with a message that says what took too long. */
  constructor(message = "The deadline has passed") {
    super(message, "TimeoutError");
  }
}

/** Options for {@linkcode deadline} and {@linkcode withDeadline}. */
export interface DeadlineOptions extends AbortOptions {
  /**
   * Never expire before `performance.now()` shows that the time has passed.
   *
   * @default {false}
   */
  precise?: boolean;
  /**
   * A message for the {@linkcode DeadlineError}, an error to use instead, or a
   * function that makes one.
   */
  reason?: string | Error | (() => unknown);
}

function check(ms: number, { precise = false, reason }: DeadlineOptions): void {
  checkDuration("ms", ms);
  checkBoolean("precise", precise);
  if (reason === undefined || typeof reason === "string") return;
  if (Object(reason) === reason) return;
  throw invalid("reason", "a message, an error or a function", reason);
}

function expiry(ms: number, reason: DeadlineOptions["reason"]): unknown {
  try {
    const made = typeof reason === "function" ? reason() : reason;
    return typeof made === "string" || made === undefined
      ? untraced(
        new DeadlineError(made ?? `The deadline of ${ms} ms has passed`),
      )
      : made;
  } catch (error) {
    return error;
  }
}

/**
 * Settles as `work` does, unless `ms` milliseconds pass first: then it rejects
 * with a {@linkcode DeadlineError} and aborts the task's signal. A permit that
 * comes too late is released.
 *
 * A cancelled call rejects at once with the signal's reason, and aborts the
 * task's signal too.
 *
 * @example
 * ```ts
 * import { deadline, DeadlineError, delay } from "@weft/async";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * assertEquals(await deadline(Promise.resolve(1), 1000), 1);
 * await assertRejects(
 *   () => deadline((context) => delay(60_000, context), 5),
 *   DeadlineError,
 * );
 * ```
 */
export function deadline<T>(
  work: Work<T>,
  ms: number,
  options: DeadlineOptions = {},
): Promise<T> {
  return new Promise((resolve, reject) => {
    let parent;
    try {
      checkWork("work", work);
      parent = scopeOf(options);
      check(ms, options);
    } catch (error) {
      silence(work);
      throw error;
    }
    const { precise = false, reason } = options;
    const job = new Job(parent, resolve, reject);
    job.detached = true;
    expireAfter(job, ms, () => {
      job.reject = (error) => traceCaller(error, resolve, reject);
      return expiry(ms, reason);
    }, { precise });
    job.start(work);
  });
}

/**
 * Makes a function that calls `fn` with a {@linkcode deadline} on each call.
 * `fn` is given no signal, so a call that expires runs on unobserved.
 *
 * Once `options.signal` aborts, every call rejects with its reason.
 *
 * @example
 * ```ts
 * import { DeadlineError, withDeadline } from "@weft/async/deadline";
 * import { assertRejects } from "@std/assert";
 *
 * const load = withDeadline((_id: number) => new Promise(() => {}), 5);
 * await assertRejects(() => load(1), DeadlineError);
 * ```
 */
export function withDeadline<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
  ms: number,
  options: DeadlineOptions = {},
): (this: This, ...args: Args) => Promise<Awaited<R>> {
  scopeOf(options);
  check(ms, options);
  return wrap(fn, (task) => deadline(task, ms, options));
}
