import { checkFunction } from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { SharedCall } from "../_internal/shared_call.ts";
import { ON_WORKERD } from "../_internal/workerd.ts";
import type { AbortOptions } from "./types.ts";

/** Options for {@linkcode Lazy.prototype.get}. */
export interface LazyGetOptions extends AbortOptions {}

/**
 * A value that is made once, on first use. Callers who come meanwhile share the
 * one run of `init`. If it fails they all reject, and the next call tries again.
 *
 * A cancelled `get()` rejects with the signal's reason; `init` runs on, and its
 * value is kept. As in `@std/async`, once there is a value `get()` gives it even
 * with an aborted signal.
 *
 * @example
 * ```ts
 * import { Lazy } from "@weft/async/lazy";
 * import { assertEquals } from "@std/assert";
 *
 * let connections = 0;
 * const database = new Lazy(() => Promise.resolve(++connections));
 * assertEquals(await Promise.all([database.get(), database.get()]), [1, 1]);
 * assertEquals(database.peek(), { ok: true, value: 1 });
 * ```
 */
export class Lazy<T> {
  readonly #init: () => T | PromiseLike<T>;
  /** The run of `init` that is pending. */
  #call: SharedCall<T> | undefined;
  /** The one promise of that run for all callers without a signal. */
  #promise: Promise<T> | undefined;
  #result: { value: T } | undefined;

  /** Takes the function that makes the value, and does not call it yet. */
  constructor(init: () => T | PromiseLike<T>) {
    checkFunction("init", init);
    this.#init = init;
  }

  /** Whether there is a value. */
  get initialized(): boolean {
    return this.#result !== undefined;
  }

  /** Gives the value, and calls `init` if nobody has yet. */
  get(options?: LazyGetOptions): Promise<T> {
    try {
      const parent = scopeOf(options);
      if (this.#result) return Promise.resolve(this.#result.value);
      throwIfAborted(parent);
      const call = this.#call ??= this.#start();
      // On workerd, each request must be seen to wait.
      return parent || ON_WORKERD
        ? call.join(undefined, parent)
        : this.#promise ??= call.join();
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Gives the value if there is one, and never calls `init`. */
  peek(): { ok: true; value: T } | { ok: false } {
    return this.#result ? { ok: true, ...this.#result } : { ok: false };
  }

  /**
   * Forgets the value, so that the next `get()` calls `init` again. A pending
   * run still serves its callers, but its value is not kept.
   */
  reset(): void {
    this.#call = this.#promise = this.#result = undefined;
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "Lazy";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { initialized } = this;
    return printed(this, { initialized, ...this.#result }, args);
  }

  #start(): SharedCall<T> {
    const call: SharedCall<T> = new SharedCall((value) => {
      if (this.#call === call) {
        // Keeping the promise would keep its first caller's async context.
        this.reset();
        this.#result = { value };
      }
      call.callers.resolveAll(value);
    }, () => {
      if (this.#call === call) this.reset();
    });
    // In a microtask, so that an `init` that calls back finds the run in place.
    const init = this.#init;
    call.start(() => Promise.resolve().then(() => init()), false);
    return call;
  }
}
