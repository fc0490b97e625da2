import {
  checkCallback,
  checkDuration,
  checkInteger,
  checkLimit,
  checkNumber,
  checkOptions,
  checkPeriod,
} from "../_internal/check.ts";
import { intercept, type Job } from "../_internal/job.ts";
import { discard } from "../_internal/permit.ts";
import { RollingCount } from "../_internal/rolling_count.ts";
import type { Scope } from "../_internal/scope.ts";
import { now } from "../_internal/timer.ts";

/** Whether a breaker lets all calls through, none, or one probe at a time. */
export type CircuitState = "closed" | "open" | "half-open";

/** Options for {@linkcode CircuitBreaker}. */
export interface CircuitBreakerOptions {
  /**
   * How many failures in a row open the breaker. With `failureRate`, they count
   * only if this is given.
   *
   * @default {5}
   */
  failureThreshold?: number;
  /**
   * Opens the breaker when a failure brings the share of failed calls in `window`
   * up to this: more than 0, and at most 1. Off by default.
   */
  failureRate?: number;
  /**
   * The milliseconds over which `failureRate` is taken.
   *
   * @default {30000}
   */
  window?: number;
  /**
   * With fewer calls than this in `window`, `failureRate` opens nothing.
   *
   * @default {20}
   */
  minimumCalls?: number;
  /**
   * How many successful probes close it again.
   *
   * @default {2}
   */
  successThreshold?: number;
  /**
   * The milliseconds from opening to the first probe. Once a probe has run this
   * long another may start, and the slow one counts only if it succeeds.
   *
   * @default {10000}
   */
  resetTimeout?: number;
  /** Whether a task's error, or a timeout, is a failure. Others count neither way. */
  isFailure?: (error: unknown) => boolean;
  /** Runs after each change. If it throws, so does the call that caused it. */
  onStateChange?: (to: CircuitState, from: CircuitState) => void;
}

/**
 * Says that a circuit breaker refused a call. Its `cause` is the failure that
 * opened the breaker.
 *
 * @example
 * ```ts
 * import { CircuitBreaker, CircuitOpenError } from "@weft/async/circuit-breaker";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const breaker = new CircuitBreaker({ failureThreshold: 1 });
 * await assertRejects(() => breaker.run(() => Promise.reject("down")));
 * const error = await assertRejects(() => breaker.run(() => 1), CircuitOpenError);
 * assertEquals(error.cause, "down");
 * ```
 */
export class CircuitOpenError extends Error {
  /** The milliseconds until the breaker next lets a probe through, at most. */
  readonly retryAfter: number;

  /** Makes the error from the time to wait and the failure behind it. */
  constructor(retryAfter: number, options?: { cause?: unknown }) {
    super(
      `The circuit is open: try again in ${Math.ceil(retryAfter)} ms`,
      options,
    );
    this.name = "CircuitOpenError";
    this.retryAfter = retryAfter;
  }
}

/** The circuit inside each `CircuitBreaker`, for `Policy`. */
export const circuits: WeakMap<object, Circuit> = new WeakMap();

/** Checks the options of a breaker, and fills in their defaults. */
export function planCircuit(options: CircuitBreakerOptions):
  & Required<Omit<CircuitBreakerOptions, Optional>>
  & { [K in Optional]: CircuitBreakerOptions[K] } {
  checkOptions(options);
  const {
    failureRate,
    failureThreshold = failureRate === undefined ? 5 : Infinity,
    window = 30_000,
    minimumCalls = 20,
    successThreshold = 2,
    resetTimeout = 10_000,
    isFailure,
    onStateChange,
  } = options;
  if (failureRate !== undefined) {
    const isShare = Number.isFinite(failureRate) && failureRate > 0 &&
      failureRate <= 1;
    checkNumber("failureRate", failureRate, isShare, "more than 0, up to 1");
  }
  checkLimit("failureThreshold", failureThreshold);
  checkPeriod("window", window);
  checkInteger("minimumCalls", minimumCalls);
  checkLimit("successThreshold", successThreshold);
  checkDuration("resetTimeout", resetTimeout);
  checkCallback("isFailure", isFailure);
  checkCallback("onStateChange", onStateChange);
  return {
    failureRate,
    failureThreshold,
    window,
    minimumCalls,
    successThreshold,
    resetTimeout,
    isFailure,
    onStateChange,
  };
}

/** The options that have no default. */
type Optional = "failureRate" | "isFailure" | "onStateChange";

/** Checked options, with their defaults. */
export type CircuitPlan = ReturnType<typeof planCircuit>;

/** One stay in one state. A call counts only in the stay in which it started. */
class Stay {
  readonly state: CircuitState;
  /** Failures in a row while closed; successful probes while half-open. */
  count = 0;
  /** While open, or while a probe runs: when calls are let through again. */
  blockedUntil = -Infinity;
  /** While closed, for `failureRate`. */
  recent: { calls: RollingCount; failures: RollingCount } | undefined;
  /** While half-open. */
  probing: Probing | undefined;

  constructor(state: CircuitState) {
    this.state = state;
  }
}

/**
 * A probe may call through its own breaker, as for a token. Refusing that call
 * would fail every probe, so it is let through, and not counted.
 */
class Probing {
  /** The probes that run. A call under one of them is its own. */
  readonly scopes: Set<Scope> = new Set();
  newest: Scope | undefined;
  /**
   * A call that is not given the probe's context looks like anyone's. So each
   * time that a probe fails with one of these, the next gets one more `spare`.
   */
  readonly refusals: WeakSet<object> = new WeakSet();
  /** How many other calls may pass during each probe, and during this one. */
  spare = 0;
  spareLeft = 0;
}

/** The state machine of a circuit breaker. It reads the clock, and sets no timer. */
export class Circuit {
  /** Each is called after a change of state, and with no change when a probe ends. */
  readonly watchers: Set<(to: CircuitState, from: CircuitState) => void> =
    new Set();
  readonly #plan: CircuitPlan;
  #stay = new Stay("closed");
  #cause: unknown;
  /** The reason of the timeout that is cancelling calls in this very tick. */
  #timeout: unknown;

  constructor(plan: CircuitPlan) {
    this.#plan = plan;
  }

  /** The state as of now. Unlike `refresh()`, it runs no callback. */
  get state(): CircuitState {
    const { state, blockedUntil } = this.#stay;
    return state === "open" && now() >= blockedUntil ? "half-open" : state;
  }

  /** Whether it is closed, and remembers nothing that could open it. */
  get pristine(): boolean {
    const { state, count, recent } = this.#stay;
    return state === "closed" && count === 0 && !recent?.calls.total(now());
  }

  /** Notices the passing of time, and gives the state. */
  refresh(): CircuitState {
    if (this.state !== this.#stay.state) this.enter("half-open");
    return this.#stay.state;
  }

  /** Whether a call under `scope` is made by a probe. */
  isProbing(scope: Scope | undefined): boolean {
    const { probing } = this.#stay;
    if (probing === undefined || scope === undefined) return false;
    return [...probing.scopes].some((probe) => scope.isWithin(probe));
  }

  /** For how many more ms a call under `scope` would be refused, at most. */
  blockedFor(scope?: Scope): number {
    const { state, blockedUntil, probing } = this.#stay;
    if (state === "closed" || probing?.spareLeft) return 0;
    return this.isProbing(scope) ? 0 : Math.max(blockedUntil - now(), 0);
  }

  /** The error of a call that is refused now. Throws what a callback throws. */
  refusal(scope: Scope | undefined): CircuitOpenError | undefined {
    if (this.refresh() === "closed") return undefined;
    const left = this.blockedFor(scope);
    if (left === 0 && this.#stay.state !== "open") return undefined;
    const error = new CircuitOpenError(left, { cause: this.#cause });
    this.#stay.probing?.refusals.add(error);
    return error;
  }

  /**
   * Counts the outcome of a job that was not refused, and is about to start. What
   * a callback throws is shown to `onThrow`, and then rejects the job. A failure
   * that `isExcused` counts neither way.
   */
  guard<T>(
    job: Job<T>,
    onThrow?: (error: unknown) => void,
    isExcused?: () => boolean,
  ): void {
    const stay = this.#stay;
    const { scope, resolve, reject } = job;
    if (scope.aborted) return;
    if (stay.probing && !this.#startProbe(stay.probing, scope)) return;
    const due = stay.probing ? stay.blockedUntil : Infinity;
    intercept(job, (value) => {
      try {
        if (this.#end(stay, scope)) this.#succeed(stay);
      } catch (error) {
        discard(value);
        onThrow?.(error);
        return reject(error);
      }
      resolve(value);
    }, (error) => {
      try {
        // With no `resetTimeout`, every probe would be too slow to count.
        const inTime = now() <= due || this.#plan.resetTimeout === 0;
        const counts = this.#end(stay, scope) && inTime && !isExcused?.();
        if (counts) this.#fail(stay, error, scope);
      } catch (thrown) {
        onThrow?.(thrown);
        return reject(thrown);
      }
      reject(error);
    });
  }

  /** Moves to `state`. The user hears last, and so finds the circuit in order. */
  enter(state: CircuitState): void {
    const from = this.#stay.state;
    const stay = this.#stay = new Stay(state);
    if (state === "open") stay.blockedUntil = now() + this.#plan.resetTimeout;
    else if (state === "half-open") stay.probing = new Probing();
    else this.#cause = undefined;
    if (state === from) return;
    for (const watcher of [...this.watchers]) watcher(state, from);
    const { onStateChange } = this.#plan;
    onStateChange?.(state, from);
  }

  /** Says whether the call under `scope` is a probe, and not a call beside one. */
  #startProbe(probing: Probing, scope: Scope): boolean {
    if (this.isProbing(scope)) return false;
    if (now() < this.#stay.blockedUntil) {
      probing.spareLeft = Math.max(probing.spareLeft - 1, 0);
      return false;
    }
    probing.scopes.add(probing.newest = scope);
    probing.spareLeft = probing.spare;
    this.#stay.blockedUntil = now() + this.#plan.resetTimeout;
    return true;
  }

  /** Ends the call under `scope`, and says whether its outcome still counts. */
  #end(stay: Stay, scope: Scope): boolean {
    if (stay !== this.#stay) return false;
    stay.probing?.scopes.delete(scope);
    if (stay.probing?.newest === scope) {
      stay.blockedUntil = -Infinity;
      for (const watcher of [...this.watchers]) watcher(stay.state, stay.state);
    }
    return true;
  }

  #succeed(stay: Stay): void {
    if (stay.state === "closed") {
      stay.count = 0;
      this.#record(stay, false);
    } else if (++stay.count >= this.#plan.successThreshold) {
      this.enter("closed");
    }
  }

  #fail(stay: Stay, error: unknown, scope: Scope): void {
    const { isFailure, failureThreshold } = this.#plan;
    if (scope.aborted && !this.#isNewTimeout(error)) return;
    const { probing } = stay;
    const chain = [error, (error as Error | undefined)?.cause] as object[];
    if (probing && chain.some((link) => probing.refusals.has(link))) {
      probing.spare++;
      return;
    }
    // `isFailure` may have called back into the breaker.
    if (isFailure && !isFailure(error) || stay !== this.#stay) return;
    if (stay.state === "closed") {
      const tooMany = this.#record(stay, true);
      if (++stay.count < failureThreshold && !tooMany) return;
    }
    this.#cause = error;
    this.enter("open");
  }

  /** One deadline over a batch cancels many calls with one reason, in one tick. */
  #isNewTimeout(reason: unknown): boolean {
    if ((reason as Error | undefined)?.name !== "TimeoutError") return false;
    if (reason === this.#timeout) return false;
    this.#timeout = reason;
    Promise.resolve().then(() => this.#timeout = undefined);
    return true;
  }

  /** Notes an outcome, and says whether a failure has reached `failureRate`. */
  #record(stay: Stay, failed: boolean): boolean {
    const { failureRate, window, minimumCalls } = this.#plan;
    if (failureRate === undefined) return false;
    const { calls, failures } = stay.recent ??= {
      calls: new RollingCount(window),
      failures: new RollingCount(window),
    };
    const time = now();
    calls.add(time);
    if (!failed) return false;
    failures.add(time);
    const total = calls.total(time);
    return total >= minimumCalls && failures.total(time) / total >= failureRate;
  }
}
