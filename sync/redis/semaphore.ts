import {
  checkFunction,
  checkLimit,
  checkNumber,
  checkOptions,
  invalid,
} from "../../_internal/check.ts";
import { INSPECT, type InspectArgs, printed } from "../../_internal/inspect.ts";
import { BasePermit } from "../../_internal/permit.ts";
import { Scope, scopeOf } from "../../_internal/scope.ts";
import type { Task } from "../../async/types.ts";
import { tooHeavy, weightOf } from "../_limits/checks.ts";
import { describeLimiter } from "../_limits/traits.ts";
import type { Limiter, WeightOptions } from "../limiter.ts";
import { RemoteJob } from "./_job.ts";
import { Limits } from "./_limits.ts";
import type { Ticket } from "./_local_line.ts";
import { type Caller, Member } from "./_member.ts";
import { watchedSignal } from "./_signal.ts";
import type { RedisClient } from "./types.ts";

/** Options for {@linkcode RedisSemaphore}. */
export interface RedisSemaphoreOptions {
  /**
   * The number of slots over all processes. While they disagree, the largest wins.
   *
   * @default {1}
   */
  max?: number;
  /**
   * How long a process that has gone silent keeps its slots and its places in
   * line, in milliseconds: at least 10. It does not limit how long a task runs.
   *
   * @default {30000}
   */
  lease?: number;
  /**
   * How many calls of this process may wait. Further ones reject with a
   * `QueueFullError`.
   *
   * @default {Infinity}
   */
  maxWaiting?: number;
}

/** A slot of a {@linkcode RedisSemaphore}, until it is released or disposed. */
export interface RedisPermit extends AsyncDisposable {
  /**
   * A fencing token: a safe integer above that of every earlier permit of this
   * name. A store that refuses lower tokens shuts a stale holder out.
   */
  readonly token: number;
  /** Aborts with a `LeaseLostError` if the slot is lost. Never after a release. */
  readonly signal: AbortSignal;
  /**
   * Gives the slot back, and waits up to a second for Redis to confirm. Never
   * rejects: a slot that cannot be given back is freed when its lease ends. A
   * second release does nothing.
   */
  release(): Promise<void>;
}

class LeasedPermit extends BasePermit implements RedisPermit {
  readonly token: number;
  readonly #member: Member;
  readonly #ticket: Ticket;
  readonly #scope = new Scope();
  #signal: AbortSignal | undefined;
  #released: Promise<void> | undefined;

  constructor(member: Member, ticket: Ticket) {
    super();
    this.token = ticket.token;
    this.#member = member;
    this.#ticket = ticket;
    ticket.onLost = (error) => this.#scope.abort(error);
  }

  get signal(): AbortSignal {
    return this.#signal ??= watchedSignal(
      this.#scope,
      () => this.#member.overdue(this.#ticket),
    );
  }

  release(): Promise<void> {
    return this.#released ??= release(this.#member, this.#ticket);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }
}

function release(
  member: Member,
  ticket: Ticket,
  parent?: Scope,
): Promise<void> {
  // Work that outlasted its lease, as in a freeze, was not protected to its end.
  member.checkLease();
  member.giveBack(ticket);
  return member.confirmation(parent);
}

/**
 * Limits how much runs at once over all the processes that use the same `name`
 * on one Redis. Callers are served in the order in which they came, whatever
 * their process. Slots are leased and renew themselves, so those of a dead
 * process are free within one `lease`.
 *
 * A call that is cancelled while it waits rejects with the signal's reason, and
 * gives back any slot that it has just won. While Redis is unreachable, calls
 * wait, or after some seconds reject with the client's error.
 *
 * @example
 * ```ts
 * import process from "node:process";
 * import { RedisSemaphore } from "@weft/async/redis";
 * import { assertEquals } from "@std/assert";
 * import { Redis } from "ioredis";
 *
 * const client = new Redis(process.env.REDIS_URL!);
 * const lock = new RedisSemaphore(client, "nightly-report");
 * {
 *   await using _permit = await lock.acquire();
 *   assertEquals(await lock.tryAcquire(), undefined);
 * }
 * assertEquals(await lock.run(() => "done"), "done");
 * await client.quit();
 * ```
 */
export class RedisSemaphore implements Limiter {
  readonly #member: Member;
  readonly #lease: number;
  #max: number;

  /** Makes a semaphore. Nothing is sent to Redis before the first call. */
  constructor(
    client: RedisClient,
    name: string,
    options: RedisSemaphoreOptions = {},
  ) {
    checkOptions(options);
    const { max = 1, lease = 30_000, maxWaiting = Infinity } = options;
    checkLimit("max", max);
    const inRange = typeof lease === "number" && lease >= 10;
    checkNumber("lease", lease, inRange, "10 or more milliseconds");
    checkLimit("maxWaiting", maxWaiting, 0);
    const { available } = options as { available?: unknown };
    if (available !== undefined) {
      const expected = "none (a slot in Redis is taken only while it is held)";
      throw invalid("available", expected, available);
    }
    this.#max = max;
    this.#lease = lease;
    const limits = Limits.ofSlots(max, lease);
    this.#member = new Member(client, "semaphore", name, limits, maxWaiting);
    describeLimiter(this, {
      ...this.#member.traits,
      slots: 1,
      counts: () => false,
    });
  }

  /**
   * The number of slots that this process goes by. Lowering it revokes nothing, but
   * rejects the waiters whose weight can no longer fit, with a `RangeError`.
   */
  get max(): number {
    return this.#max;
  }

  set max(max: number) {
    checkLimit("max", max);
    this.#max = max;
    this.#member.update(
      Limits.ofSlots(max, this.#lease),
      (weight) => +weight > max ? tooHeavy(+weight, max) : undefined,
    );
  }

  /** How many calls of this process wait, for a slot or for Redis to answer. */
  get waiting(): number {
    return this.#member.line.waiting;
  }

  /** Waits for a permit. A cancelled call takes nothing. */
  acquire(options?: WeightOptions): Promise<RedisPermit> {
    return new Promise((resolve, reject) =>
      this.#request(options, {
        start: (ticket) => resolve(new LeasedPermit(this.#member, ticket)),
        reject,
      })
    );
  }

  /**
   * Asks Redis for a permit, and gets one if that needs no wait and overtakes
   * nobody. A cancelled call takes nothing.
   */
  tryAcquire(options?: WeightOptions): Promise<RedisPermit | undefined> {
    return new Promise((resolve, reject) =>
      this.#request(options, {
        start: (ticket) => resolve(new LeasedPermit(this.#member, ticket)),
        reject,
        refuse: () => resolve(undefined),
      })
    );
  }

  /**
   * Runs `task` in a slot. A cancelled call rejects at once and aborts the
   * task's signal, but the slot stays taken until the task has settled. If the
   * lease is lost, the call rejects and the signal aborts with a
   * `LeaseLostError`.
   */
  run<T>(task: Task<T>, options?: WeightOptions): Promise<T> {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const member = this.#member;
      this.#request(options, {
        start(ticket, parent): void {
          const job = new RemoteJob(parent, resolve, reject);
          ticket.onLost = (error) => job.abort(error);
          job.onEnd = () => job.confirmation = release(member, ticket, parent);
          watchedSignal(job.scope, () => member.overdue(ticket));
          job.start(task);
        },
        reject,
      });
    });
  }

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "RedisSemaphore";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    return printed(this, { max: this.max, waiting: this.waiting }, args);
  }

  #request(options: WeightOptions | undefined, caller: Caller): void {
    const parent = scopeOf(options);
    this.#member.request(weightOf(options, this.#max), parent, caller);
  }
}
