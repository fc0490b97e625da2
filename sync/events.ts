import type { CircuitState } from "../async/circuit_breaker.ts";
import type { RateOptions } from "./_limits/meter.ts";

/** The limits that are in force, given or found. Those of a limiter that is not ours are unknown. */
export interface Limits {
  /** How many tasks may run at once. */
  readonly concurrency: number;
  /** How often they may start. */
  readonly rates: readonly Readonly<RateOptions>[];
}

/**
 * What a call waits for. `"adaptive"` is the speed that has been found, `"limiter"`
 * is one that it has been passed to, such as
 * Redis, and `"key"` is a limit of its key: ask for that key's stats.
 */
export type WaitReason =
  | "concurrency"
  | "rate"
  | "pause"
  | "breaker"
  | "adaptive"
  | "limiter"
  | "key";

/** Counts since the start or, for a key, since it was last forgotten. */
export interface Totals {
  /** Calls that were made, refused ones included. */
  readonly calls: number;
  /** Times that a task was called. */
  readonly attempts: number;
  /**
   * Failed attempts after which another was planned, with or without a backoff.
   * A throttle that `adaptive` repeats is not among them.
   */
  readonly retries: number;
  /** Attempts that the other side throttled. */
  readonly throttled: number;
  /** Attempts that ran past their `timeout`. */
  readonly timeouts: number;
  /** Calls that rejected, other than by being cancelled. */
  readonly failures: number;
}

/** The state of a `Policy` or a `TaskQueue` at one instant. */
export interface Stats {
  /** Tasks that run, with those that were cancelled or timed out but go on. */
  readonly running: number;
  /** Calls that wait for their turn. */
  readonly waiting: number;
  /** Calls that wait between two attempts. */
  readonly backingOff: number;
  /** What the first in line waits for, if anyone waits. */
  readonly waitingFor: WaitReason | undefined;
  /** The limits that are now in force. */
  readonly limits: Limits;
  /** The milliseconds that are left of a pause: `Infinity` in a paused queue. */
  readonly pausedFor: number;
  /** The state of the breaker, if there is one. */
  readonly breaker: CircuitState | undefined;
  /** How many keys are remembered. */
  readonly keys: number;
  /** What has happened so far. */
  readonly totals: Totals;
}

/** A task is about to be called. */
export interface StartEvent<K = unknown> {
  /** Tells the events apart. */
  readonly type: "start";
  /** The key of the call. */
  readonly key: K | undefined;
  /** The number of the attempt, from 1. */
  readonly attempt: number;
  /** The milliseconds that it waited for its turn, without any backoff. */
  readonly waited: number;
}

/** An attempt has its outcome. There is one for each `"start"`. */
export interface EndEvent<K = unknown> {
  /** Tells the events apart. */
  readonly type: "end";
  /** The key of the call. */
  readonly key: K | undefined;
  /** The number of the attempt, from 1. */
  readonly attempt: number;
  /** The milliseconds since its start. */
  readonly duration: number;
  /** How it ended. */
  readonly outcome:
    | "success"
    | "failure"
    | "timeout"
    | "throttled"
    | "cancelled";
  /** What it failed with, or why it was cancelled. */
  readonly error: unknown;
}

/**
 * A call begins a backoff, after which it is tried again. What `adaptive` repeats
 * without spending an attempt has no such event.
 */
export interface RetryingEvent<K = unknown> {
  /** Tells the events apart. */
  readonly type: "retry";
  /** The key of the call. */
  readonly key: K | undefined;
  /** The number of the attempt that failed, from 1. */
  readonly attempt: number;
  /** What that attempt failed with. */
  readonly error: unknown;
  /** The backoff, in milliseconds. */
  readonly delay: number;
}

/**
 * A call was turned away: by a breaker, a full line, `queueTimeout`, `maxPause` or an
 * outage of Redis, or after `close()`.
 */
export interface RefuseEvent<K = unknown> {
  /** Tells the events apart. */
  readonly type: "refuse";
  /** The key of the call. */
  readonly key: K | undefined;
  /** The error that says why. */
  readonly error: unknown;
}

/** A limit has changed, or a pause has begun. */
export interface LimitEvent<K = unknown> {
  /** Tells the events apart. */
  readonly type: "limit";
  /** The key whose limit it is, or `undefined` for one over all keys. */
  readonly key: K | undefined;
  /** The limits that are now in force. */
  readonly limits: Limits;
  /** The milliseconds that are left of a pause. */
  readonly pausedFor: number;
}

/** A breaker has changed its state. */
export interface BreakerEvent<K = unknown> {
  /** Tells the events apart. */
  readonly type: "breaker";
  /** The key whose breaker it is, or `undefined` for the one over all keys. */
  readonly key: K | undefined;
  /** The new state. */
  readonly to: CircuitState;
  /** The state before. */
  readonly from: CircuitState;
}

/** What the `onEvent` of a `Policy` or a `TaskQueue` is given. It narrows on `type`. */
export type PolicyEvent<K = unknown> =
  | StartEvent<K>
  | EndEvent<K>
  | RetryingEvent<K>
  | RefuseEvent<K>
  | LimitEvent<K>
  | BreakerEvent<K>;
