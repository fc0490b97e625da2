import { disown, type LeasedWaiter } from "../../_internal/leased_waiters.ts";
import type { Waiter } from "../../_internal/wait_list.ts";
import type { AnyLimit } from "./limit_set.ts";
import { TimedLimit } from "../_limits/timed_limit.ts";
import type { Weight } from "../limiter.ts";

/**
 * The one place that a whole lane has in the line of a limit, on behalf of its
 * first call. It holds nothing: when its turn comes, the lane either takes all
 * that the call needs, or waits for the next limit that is in the way.
 */
export class LaneWaiter<Call extends LeasedWaiter> {
  /** The call that it waits for, while it waits. */
  declare call: Call | undefined;
  declare limit: AnyLimit | undefined;
  #waiter: Waiter<unknown, Weight> | undefined;
  /** The other calls that `limit` counts as waiting, because of this one. */
  #backlog = 0;
  readonly #onTurn: () => void;
  readonly #onRefusal: () => void;

  /** `onRefusal` is told when the call can never fit. */
  constructor(
    onTurn: () => void,
    onRefusal: (call: Call) => void,
  ) {
    this.#onTurn = () => {
      this.limit!.unreserve(this.#waiter!.data);
      this.leave();
      onTurn();
    };
    this.#onRefusal = () => {
      const call = this.call!;
      this.leave();
      onRefusal(call);
    };
  }

  /** Joins the line of `limit`, behind those who came before `arrival`. */
  wait(call: Call, limit: AnyLimit, weight: Weight, arrival: number): void {
    this.call = call;
    this.limit = limit;
    const waiter = this.#waiter = limit.waiters
      .add(weight, undefined, this.#onTurn, this.#onRefusal, arrival);
    // On workerd it waits for the request of the call, which has its own lease.
    disown(waiter, call.inbox);
    limit.serve();
  }

  /** Has its limit set a new timer, if the one that it waits for is lost. */
  revive(): void {
    const { limit } = this;
    if (limit instanceof TimedLimit && limit.stalled) limit.serve();
  }

  /** Has its limit count `count` calls as waiting, and not just the first. */
  represent(count: number): void {
    if (this.limit === undefined) return;
    const backlog = Math.max(count - 1, 0);
    this.limit.backlog += backlog - this.#backlog;
    this.#backlog = backlog;
  }

  /** Leaves the line, if it is in one. Gives the limit, which must be served. */
  leave(): AnyLimit | undefined {
    const { limit } = this;
    if (limit === undefined) return undefined;
    this.represent(1);
    this.#waiter!.remove();
    this.call = this.limit = this.#waiter = undefined;
    return limit;
  }
}
