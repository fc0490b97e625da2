import {
  checkCallback,
  checkDuration,
  checkFunction,
  invalid,
} from "../../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../../_internal/inspect.ts";
import { noop } from "../../_internal/promise.ts";
import { scopeOf, throwIfAborted } from "../../_internal/scope.ts";
import { nextTurn } from "../../_internal/turn.ts";
import type { AbortOptions, Task } from "../../async/types.ts";
import type { RateOptions } from "../_limits/meter.ts";
import { outerCallOf } from "../_limits/outer_call.ts";
import {
  checkedSettings,
  type RateSettings,
  updatedSettings,
} from "../_limits/rate_arguments.ts";
import { describeLimiter } from "../_limits/traits.ts";
import {
  checkedWeight,
  checkUnits,
  tooHeavyFor,
  weighResult,
} from "../_limits/weight.ts";
import type {
  Limiter,
  RateWeightOptions,
  TaskWeightOptions,
  Weight,
} from "../limiter.ts";
import { RemoteJob } from "./_job.ts";
import { Limits } from "./_limits.ts";
import type { Ticket } from "./_local_line.ts";
import { type Caller, Member } from "./_member.ts";
import { storePause } from "./_pause.ts";
import { reserve } from "./_reservation.ts";
import type { RedisClient } from "./types.ts";

/** How long a dead process can keep the others waiting, in milliseconds. */
const LEASE = 3000;

/** One rate over all processes, which must agree on it. */
export interface RedisRateOptions extends Omit<RateOptions, "even"> {}

/** Options for a {@linkcode RedisRateLimiter} of one rate. */
export interface RedisRateLimiterOptions extends RedisRateOptions {
  /**
   * How many calls of this process may wait. Further ones reject with a
   * `QueueFullError`.
   *
   * @default {Infinity}
   */
  maxWaiting?: number;
}

function limitsOf({ rates }: RateSettings): Limits {
  if (rates.some(({ even }) => even)) {
    throw invalid("even", 'none in Redis ("burst: 1" spaces starts)', true);
  }
  return Limits.ofRates(rates, LEASE);
}

/**
 * Limits how often work starts over all the processes that use the same `name`
 * on one Redis: no window of `interval` milliseconds ever holds more than
 * `limit` starts, unless `burst` makes the rate a token bucket. Several rates are all
 * taken at one instant. Callers are served in the order in which they came, whatever
 * their process.
 *
 * A call that is cancelled while it waits rejects with the signal's reason and
 * uses none of the rate. While Redis is unreachable, calls wait, or after some seconds
 * reject with the client's error.
 *
 * @example
 * ```ts
 * import process from "node:process";
 * import { RedisRateLimiter } from "@weft/async/redis";
 * import { assertEquals } from "@std/assert";
 * import { Redis } from "ioredis";
 *
 * const client = new Redis(process.env.REDIS_URL!);
 * const rate = new RedisRateLimiter(client, "sms", { limit: 1, interval: 5000 });
 * assertEquals(await rate.run(() => "first"), "first");
 * assertEquals(await rate.tryAcquire(), false);
 *
 * const model = new RedisRateLimiter(client, "model", [
 *   { limit: 500, interval: 60_000 },
 *   { limit: 10_000, interval: 60_000, unit: "tokens" },
 * ]);
 * await model.run(() => ({ used: 300 }), {
 *   weight: { tokens: 4000 },
 *   actualWeight: (reply) => ({ tokens: reply.used }),
 * });
 * assertEquals(await model.tryAcquire({ weight: { tokens: 9701 } }), false);
 * await client.quit();
 * ```
 */
export class RedisRateLimiter implements Limiter {
  // A grant is held like a slot, and counts as a start from when Redis hears of that.
  // Counted from the grant, a late start and a prompt one could be too close.
  readonly #member: Member;
  #settings: RateSettings;

  /** Makes a limiter of several rates. Nothing is sent to Redis before the first call. */
  constructor(
    client: RedisClient,
    name: string,
    rates: readonly RedisRateOptions[],
    options?: Pick<RedisRateLimiterOptions, "maxWaiting">,
  );
  /** Makes a limiter. Nothing is sent to Redis before the first call. */
  constructor(
    client: RedisClient,
    name: string,
    options: RedisRateLimiterOptions,
  );
  constructor(
    client: RedisClient,
    name: string,
    rates: RedisRateLimiterOptions | readonly RedisRateOptions[],
    options: Pick<RedisRateLimiterOptions, "maxWaiting"> = {},
  ) {
    const settings = this.#settings = checkedSettings(rates, options);
    const limits = limitsOf(settings);
    this.#member = new Member(
      client,
      "rate",
      name,
      limits,
      settings.maxWaiting,
    );
    describeLimiter(this, {
      ...this.#member.traits,
      counts: (unit) => this.#counts(unit),
      tooHeavy: (weight) => this.#tooHeavy(weight),
      // If Redis is down, the calls that follow report that.
      sharePause: (ms) => void this.pauseFor(ms).catch(noop),
    });
  }

  /** How many calls of this process wait, for a start or for Redis to answer. */
  get waiting(): number {
    return this.#member.line.waiting;
  }

  /** Waits for a start, and counts it. A cancelled call counts nothing. */
  acquire(options?: RateWeightOptions): Promise<void> {
    return new Promise((resolve, reject) =>
      this.#request(options, {
        start: (ticket) => resolve(this.#countSoon(ticket)),
        reject,
      })
    );
  }

  /**
   * Asks Redis to count a start, which it does if that needs no wait and
   * overtakes nobody. A cancelled call counts nothing.
   */
  tryAcquire(options?: RateWeightOptions): Promise<boolean> {
    return new Promise((resolve, reject) =>
      this.#request(options, {
        start: (ticket) => {
          this.#countSoon(ticket);
          resolve(true);
        },
        reject,
        refuse: () => resolve(false),
      })
    );
  }

  /**
   * Runs `task` when the rate allows, and counts the moment that it starts.
   * A cancelled call rejects at once, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: TaskWeightOptions<NoInfer<T>>): Promise<T> {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const actualWeight = options?.actualWeight;
      checkCallback("actualWeight", actualWeight);
      const member = this.#member;
      this.#request(options, {
        start: (ticket, parent) => {
          const job = new RemoteJob<T>(parent, resolve, reject);
          const outer = outerCallOf(options);
          if (outer) reserve(member, ticket, job, outer, parent);
          else {
            // Redis is told in a microtask, and so after the start.
            member.countStart(ticket);
            job.confirmation = member.confirmation(parent);
          }
          if (actualWeight) {
            weighResult(job, actualWeight, (actual) => {
              this.#checkUnits("actualWeight()", actual, options);
              member.settle(ticket, actual);
              throwIfAborted(parent);
              job.confirmation = member.confirmation(parent);
            });
          }
          job.start(task);
        },
        reject,
      });
    });
  }

  /**
   * Lets no process be given a start for `ms` milliseconds, as after a 429. It
   * never shortens an earlier pause. A cancelled call rejects at once, but a
   * pause that is already on its way takes effect.
   */
  async pauseFor(ms: number, options?: AbortOptions): Promise<void> {
    checkDuration("ms", ms);
    const { connection, keys } = this.#member;
    await storePause(connection, keys.pause, ms, scopeOf(options));
  }

  /**
   * Changes the rates that this process goes by, also for the calls that wait, as
   * `RateLimiter.update` does. Recent starts still count. A call whose weight can no
   * longer fit rejects with a `RangeError`.
   */
  update(
    options: Partial<RedisRateLimiterOptions> | readonly RedisRateOptions[],
  ): void {
    const settings = updatedSettings(this.#settings, options);
    const limits = limitsOf(settings);
    this.#settings = settings;
    this.#member.line.maxWaiting = settings.maxWaiting;
    this.#member.update(limits, (weight) => this.#tooHeavy(weight));
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "RedisRateLimiter";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { rates } = this.#settings;
    return printed(this, { rates, waiting: this.waiting }, args);
  }

  #request(options: RateWeightOptions | undefined, caller: Caller): void {
    const parent = scopeOf(options);
    const given = options?.weight;
    const weight = given === undefined ? 1 : checkedWeight("weight", given);
    this.#checkUnits("weight", weight, options);
    const error = this.#tooHeavy(weight);
    if (error) throw error;
    this.#member.request(weight, parent, caller);
  }

  /** The caller of `acquire` starts its work some microtasks from now. */
  #countSoon(ticket: Ticket): void {
    nextTurn(() => this.#member.countStart(ticket));
  }

  #counts(unit: string): boolean {
    return this.#settings.rates.some((rate) => rate.unit === unit);
  }

  #checkUnits(name: string, weight: Weight, options: object | undefined): void {
    if (outerCallOf(options)) return;
    checkUnits(name, weight, (unit) => this.#counts(unit));
  }

  #tooHeavy(weight: Weight): Error | undefined {
    for (const rate of this.#settings.rates) {
      const error = tooHeavyFor(rate, weight);
      if (error) return error;
    }
  }
}
