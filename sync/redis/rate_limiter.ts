import {
  checkDuration,
  checkFunction,
  checkLimit,
  checkOptions,
  checkPeriod,
} from "../../_internal/check.ts";
import { runJob } from "../../_internal/job.ts";
import { scopeOf, throwIfAborted } from "../../_internal/scope.ts";
import { nextTurn } from "../../_internal/turn.ts";
import type { AbortOptions, Task } from "../../async/types.ts";
import type { Limiter } from "../limiter.ts";
import { evaluate } from "./_client.ts";
import { RemoteJob } from "./_job.ts";
import { Member } from "./_member.ts";
import { FOREVER, PAUSE } from "./_script.ts";
import type { RedisClient } from "./types.ts";

/** How long a dead process can keep its places in line, in milliseconds. */
const LEASE = 3000;

/** Options for {@linkcode RedisRateLimiter}. All processes must agree on them. */
export interface RedisRateLimiterOptions {
  /** The most starts in any window, over all processes. */
  limit: number;
  /** The length of the window, in milliseconds. */
  interval: number;
}

/**
 * Limits how often work starts over all the processes that use the same `name`
 * on one Redis: no window of `interval` milliseconds ever holds more than
 * `limit` starts. Callers are served in the order in which they came, whatever
 * their process.
 *
 * A call that is cancelled while it waits rejects with the signal's reason and
 * uses none of the rate. While Redis is unreachable, calls wait or reject with
 * the client's error.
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
 * await client.quit();
 * ```
 */
export class RedisRateLimiter implements Limiter {
  readonly #client: RedisClient;
  // A semaphore whose slots come free `interval` after Redis hears of the start.
  // Counted from the grant, a late start and a prompt one could be too close.
  readonly #member: Member;

  /** Makes a limiter. Nothing is sent to Redis before the first call. */
  constructor(
    client: RedisClient,
    name: string,
    options: RedisRateLimiterOptions,
  ) {
    checkOptions(options);
    const { limit, interval } = options;
    checkLimit("limit", limit);
    checkPeriod("interval", interval);
    this.#client = client;
    this.#member = new Member(client, name, {
      max: limit,
      lease: LEASE,
      // Without a limit, a start need not be remembered.
      interval: limit === Infinity ? Number.MIN_VALUE : interval,
    });
  }

  /** Waits for a start, and counts it. A cancelled call counts nothing. */
  acquire(options?: AbortOptions): Promise<void> {
    return new Promise((resolve, reject) =>
      this.#request(options, resolve, reject)
    );
  }

  /**
   * Asks Redis to count a start, which it does if that needs no wait and
   * overtakes nobody. A cancelled call counts nothing.
   */
  tryAcquire(options?: AbortOptions): Promise<boolean> {
    return new Promise((resolve, reject) =>
      this.#request(options, () => resolve(true), reject, () => resolve(false))
    );
  }

  /**
   * Runs `task` when the rate allows, and counts the moment that it starts.
   * A cancelled call rejects at once, and aborts the task's signal.
   */
  run<T>(task: Task<T>, options?: AbortOptions): Promise<T> {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const parent = scopeOf(options);
      this.#member.request(parent, reject, (ticket) => {
        const job = new RemoteJob(parent, resolve, reject);
        // Redis is told in a microtask, and so after the start.
        this.#member.giveBack(ticket, true);
        job.confirmation = this.#member.confirmation(parent);
        job.start(task);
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
    const keys = [this.#member.stem + "pause"];
    const args = [String(Math.ceil(Math.min(ms, FOREVER)))];
    const parent = scopeOf(options);
    throwIfAborted(parent);
    await runJob(evaluate(this.#client, PAUSE, keys, args), parent);
  }

  #request(
    options: AbortOptions | undefined,
    resolve: () => void,
    reject: (reason: unknown) => void,
    refuse?: () => void,
  ): void {
    this.#member.request(scopeOf(options), reject, (ticket) => {
      resolve();
      // The caller starts its work some microtasks from now.
      nextTurn(() => this.#member.giveBack(ticket, true));
    }, refuse);
  }
}
