import { checkDuration, checkNumber } from "../_internal/check.ts";
import type { Job } from "../_internal/job.ts";
import { type Observer, Scope } from "../_internal/scope.ts";
import type { Waiter } from "../_internal/wait_list.ts";
import type { Task } from "../async/types.ts";
import type { Placed } from "./_line.ts";
import type { QueuedTaskOptions } from "./task_queue.ts";

/** A task's checked options. Tasks that are given none share one object. */
export interface Terms {
  readonly priority: number;
  readonly id: unknown;
  readonly timeout: number;
}

/** Checks a task's options, which have been through `scopeOf()`. */
export function termsOf(
  options: QueuedTaskOptions | undefined,
  defaults: Terms,
): Terms {
  if (options === undefined) return defaults;
  const { priority = 0, id, timeout = defaults.timeout } = options;
  checkNumber("priority", priority, !Number.isNaN(priority), "a number");
  checkDuration("timeout", timeout);
  const plain = priority === 0 && id === undefined &&
    timeout === defaults.timeout;
  return plain ? defaults : { priority, id, timeout };
}

/** Whoever keeps tickets in lists. */
export interface Keeper {
  /** Takes out a ticket that was cancelled. */
  withdraw(ticket: Ticket, reason: unknown): void;
}

/**
 * A task in a `TaskQueue`. A queue may hold millions, so a ticket owns no
 * closure, and has no scope until something can cancel it.
 */
export class Ticket implements Observer, Placed {
  readonly task: Task<unknown>;
  readonly terms: Terms;
  /** Aborts when the task is cancelled, but not when it times out. */
  scope: Scope | undefined;
  index = 0;
  /** Set while its `enqueue` call waits for room. */
  producer: Waiter<void, Ticket> | undefined;
  /** Resumes the caller's continuation, to start the task or to reject. */
  wake: ((ticket: Ticket) => void) | undefined;
  /** Set from the task's start to its end. */
  job: Job<unknown> | undefined;
  /** What the caller is given. */
  outcome!: Promise<unknown>;
  readonly #keeper: Keeper;

  /** `parent` must not have aborted. */
  constructor(
    keeper: Keeper,
    task: Task<unknown>,
    terms: Terms,
    parent: Scope | undefined,
  ) {
    this.#keeper = keeper;
    this.task = task;
    this.terms = terms;
    this.scope = parent && new Scope(parent, this);
  }

  /** Cancels the task, at whatever stage. Does nothing the second time. */
  cancel(reason: unknown): void {
    (this.scope ??= new Scope(undefined, this)).abort(reason);
  }

  onAbort(reason: unknown): void {
    this.#keeper.withdraw(this, reason);
  }
}
