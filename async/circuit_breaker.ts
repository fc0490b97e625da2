import { checkFunction } from "../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { Job } from "../_internal/job.ts";
import { scopeOf, throwIfAborted } from "../_internal/scope.ts";
import { wrap } from "../_internal/wrap.ts";
import {
  Circuit,
  type CircuitBreakerOptions,
  circuits,
  type CircuitState,
  planCircuit,
} from "./_circuit.ts";
import type { AbortOptions, Task } from "./types.ts";

export {
  type CircuitBreakerOptions,
  CircuitOpenError,
  type CircuitState,
} from "./_circuit.ts";

/**
 * Stops calling something that keeps failing, and probes it until it recovers.
 * It sets no timer: the next call, or a read of `state`, notices that it is time
 * to probe.
 *
 * A cancelled call counts neither way, unless the reason is a `TimeoutError`,
 * which is one failure however many calls it cancels.
 *
 * @example
 * ```ts
 * import { CircuitBreaker, CircuitOpenError } from "@weft/async/circuit-breaker";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const breaker = new CircuitBreaker({ failureThreshold: 2 });
 * const call = () => breaker.run(() => Promise.reject(new Error("Down")));
 * await assertRejects(call, Error, "Down");
 * await assertRejects(call, Error, "Down");
 * assertEquals(breaker.state, "open");
 * await assertRejects(call, CircuitOpenError);
 * ```
 */
export class CircuitBreaker {
  readonly #circuit: Circuit;

  /** Makes a closed breaker. */
  constructor(options: CircuitBreakerOptions = {}) {
    circuits.set(this, this.#circuit = new Circuit(planCircuit(options)));
  }

  /** The state as of now. */
  get state(): CircuitState {
    return this.#circuit.refresh();
  }

  /**
   * Runs `task`, or rejects with a {@linkcode CircuitOpenError} while the breaker
   * is open or a probe is running, unless the probe makes the call. A cancelled call rejects at once with the
   * signal's reason, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: AbortOptions): Promise<T> {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const parent = scopeOf(options);
      throwIfAborted(parent);
      const refusal = this.#circuit.refusal(parent);
      if (refusal) throw refusal;
      const job = new Job(parent, resolve, reject);
      this.#circuit.guard(job);
      job.start(task);
    });
  }

  /** Closes the breaker, and forgets its failures and the calls in flight. */
  reset(): void {
    this.#circuit.enter("closed");
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "CircuitBreaker";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    // Not `this.state`, which may call `onStateChange`.
    return printed(this, { state: this.#circuit.state }, args);
  }
}

/**
 * Makes a function that calls `fn` through a {@linkcode CircuitBreaker}: the one
 * given, or a new one with the options given. Its calls take no signal; to
 * cancel one, use the breaker's `run`.
 *
 * @example
 * ```ts
 * import { CircuitOpenError, withCircuitBreaker } from "@weft/async/circuit-breaker";
 * import { assertRejects } from "@std/assert";
 *
 * const load = withCircuitBreaker(
 *   (id: number) => Promise.reject(new Error(`No record ${id}`)),
 *   { failureThreshold: 1 },
 * );
 * await assertRejects(() => load(1), Error, "No record 1");
 * await assertRejects(() => load(2), CircuitOpenError);
 * ```
 */
export function withCircuitBreaker<This, Args extends unknown[], R>(
  fn: (this: This, ...args: Args) => R,
  breakerOrOptions?: CircuitBreaker | CircuitBreakerOptions,
): (this: This, ...args: Args) => Promise<Awaited<R>> {
  const breaker = breakerOrOptions instanceof CircuitBreaker
    ? breakerOrOptions
    : new CircuitBreaker(breakerOrOptions);
  return wrap(fn, (task) => breaker.run(task));
}
