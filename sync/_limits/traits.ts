import type { Limiter, Weight } from "../limiter.ts";

/**
 * What a `Policy` or a `TaskQueue` can do with a limiter, besides calling its `run`.
 * Our limiters and the Redis ones describe themselves, so that nobody else imports
 * their code. A user's limiter has none of these traits.
 */
export interface LimiterTraits {
  /**
   * The `Slots` or the `Rate` inside, which is reserved together with a call's other
   * limits. Its `run` is then never called, unless a subclass has replaced it.
   */
  readonly limit?: object;
  readonly run?: Limiter["run"];
  /** How many slots a call keeps until it ends. A rate has none. */
  readonly slots?: number;
  /** Its `run` takes a key first, so it only looks like a limiter. */
  readonly isKeyed?: boolean;
  /** Whether it has a `maxWaiting`, past which it refuses calls. */
  shedsLoad?(): boolean;
  /** Whether one of its rates has this unit. If it does not say, any unit may count. */
  counts?(unit: string): boolean;
  /** The error of a weight that can never fit its rates, if this is one. */
  tooHeavy?(weight: Weight): Error | undefined;
  /** Holds every process back, if it can. Never throws. */
  sharePause?(ms: number): void;
  /** Whether it has rejected with `error` because it can serve no call at all. */
  isOutage?(error: unknown): boolean;
}

const described = new WeakMap<object, LimiterTraits>();

export function describeLimiter(limiter: object, traits: LimiterTraits): void {
  described.set(limiter, traits);
}

export function traitsOf(limiter: unknown): LimiterTraits {
  return described.get(limiter as object) ?? {};
}
