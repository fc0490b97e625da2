import { invalid } from "../_internal/check.ts";
import { scopeOf } from "../_internal/scope.ts";
import { SharedTimer } from "../_internal/shared_timer.ts";
import type { Scheduled } from "../_internal/turn.ts";
import { DelayedCall } from "./_delayed_call.ts";
import type { AbortOptions } from "./types.ts";

/** What {@linkcode coalesce} returns. */
export interface CoalescedFunction<Args extends unknown[], This = unknown> {
  /** Asks for a run with these arguments, in place of any that waits. */
  (this: This, ...args: Args): void;
  /** Drops the call that waits, and says whether there was one. */
  clear(): boolean;
}

/** Options for {@linkcode coalesce}. */
export interface CoalesceOptions extends AbortOptions {
  /**
   * When to run: in the next microtask, or the next turn of the event loop.
   *
   * @default {"microtask"}
   */
  on?: "microtask" | "macrotask";
}

function nextMicrotask(callback: () => void): Scheduled {
  let cleared = false;
  queueMicrotask(() => cleared || callback());
  return { clear: () => cleared = true };
}

/**
 * Makes a function whose calls become one run of `fn`, in the next microtask or
 * macrotask, with the last call's arguments and `this`. What `fn` throws is
 * uncaught.
 *
 * An abort of `options.signal` drops the call that waits and all later ones. If
 * the signal has aborted already, `coalesce` throws its reason.
 *
 * @example
 * ```ts
 * import { coalesce } from "@weft/async/coalesce";
 * import { assertEquals } from "@std/assert";
 *
 * const frames: number[] = [];
 * const render = coalesce((state: number) => frames.push(state));
 * render(1);
 * render(2);
 * await Promise.resolve();
 * assertEquals(frames, [2]);
 * ```
 */
export function coalesce<Args extends unknown[], This = unknown>(
  fn: (this: This, ...args: Args) => void,
  options: CoalesceOptions = {},
): CoalescedFunction<Args, This> {
  const parent = scopeOf(options);
  const { on = "microtask" } = options;
  if (on !== "microtask" && on !== "macrotask") {
    throw invalid("on", '"microtask" or "macrotask"', on);
  }
  let scheduled: Scheduled & { lost?: boolean } | undefined;
  const delayed = new DelayedCall(fn, {
    call(onDue): boolean {
      if (scheduled && !scheduled.lost) return false;
      scheduled?.clear();
      scheduled = on === "microtask"
        ? nextMicrotask(onDue)
        : new SharedTimer(undefined, onDue);
      return false;
    },
    run: () => scheduled = undefined,
    stop(): void {
      scheduled?.clear();
      scheduled = undefined;
    },
  }, parent);
  return Object.assign(function (this: This, ...args: Args): void {
    delayed.call(this, args);
  }, { clear: () => delayed.clear() });
}
