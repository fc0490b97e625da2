import { Heap } from "../../_internal/heap.ts";
import { now } from "../../_internal/timer.ts";
import type { CallLane } from "../_scheduler/call.ts";
import type { Refusal } from "../_scheduler/guard.ts";
import { Lane } from "../_scheduler/lane.ts";
import { Lanes } from "../_scheduler/lanes.ts";
import { LimitPlan } from "../_scheduler/limit_plan.ts";
import { LimitSet } from "../_scheduler/limit_set.ts";
import type { Scheduler } from "../_scheduler/scheduler.ts";

/** From when a new set would behave as `limits` do, if nothing more starts. */
function evictableAt(limits: LimitSet): number {
  const { pausedFor } = limits;
  let time = pausedFor > 0 ? now() + pausedFor : -Infinity;
  for (const rate of limits.rates) {
    if (!limits.plan.lasts || !limits.shares(rate)) {
      time = Math.max(time, rate.evictableAt);
    }
  }
  for (const guard of limits.guards) time = Math.max(time, guard.evictableAt);
  return time;
}

/** Passes a pause to the limiters that other processes share, and says if any has. */
function sharePause({ plan }: LimitSet, ms: number): boolean {
  const sharers = plan.external.filter(({ traits, takesSlot }) =>
    traits.sharePause && !takesSlot
  );
  for (const { traits } of sharers) traits.sharePause!(ms);
  return sharers.length > 0;
}

/**
 * The lanes of the keys that are in use, or that still limit something. It sets no
 * timer: a key that no longer matters is forgotten when the table is next used.
 */
export class KeyedLanes extends Lanes {
  readonly #scheduler: Scheduler;
  readonly #planKey: ((key: unknown) => LimitPlan) | undefined;
  readonly #byKey = new Map<unknown, CallLane>();
  /** Keys with no call, ranked by when they can be forgotten. */
  readonly #idle = new Heap<CallLane>();
  /** The only key so far, until there have been `"several"`. */
  #keysSeen: unknown[] | "several" = [];

  /** `planKey` gives the limits of a key, `undefined` included. It may throw. */
  constructor(
    scheduler: Scheduler,
    planKey: ((key: unknown) => LimitPlan) | undefined,
  ) {
    super(scheduler);
    this.#scheduler = scheduler;
    this.#planKey = planKey;
  }

  override get size(): number {
    this.#sweep();
    return this.#byKey.size;
  }

  override all(): CallLane[] {
    return [this.unkeyed, ...this.#byKey.values()];
  }

  /** The lane of `key`. A new one is kept only once it is given a call or a pause. */
  laneFor(key: unknown): CallLane {
    if (key === undefined && this.#planKey === undefined) return this.unkeyed;
    this.#sweep();
    const known = this.#byKey.get(key);
    if (known !== undefined) return known;
    const plan = this.#planKey?.(key) ?? new LimitPlan({});
    // The user's function may have made a call with this very key.
    return this.#byKey.get(key) ??
      new Lane(
        this.#scheduler,
        key,
        new LimitSet(plan, this.#scheduler.limits),
      );
  }

  override activate(lane: CallLane): void {
    super.activate(lane);
    if (lane.limits === undefined) return;
    this.#keep(lane);
    lane.unwatch = this.watch(lane);
  }

  override deactivate(lane: CallLane): void {
    super.deactivate(lane);
    if (lane.limits === undefined) return;
    lane.unwatch?.();
    this.#release(lane);
  }

  /** Evicts the calls of `lane`, or all, that have yet to start. */
  evictAll(lane: CallLane | undefined, refusal?: Refusal): void {
    const scheduler = this.#scheduler;
    for (const call of scheduler.waitingCalls(lane)) {
      scheduler.evict(call, refusal);
    }
  }

  /** The limits of `lane` have changed, and with them how long it is kept if idle. */
  refresh(lane: CallLane): void {
    if (!lane.counts.idle || lane.limits === undefined) return;
    this.#keep(lane);
    this.#release(lane);
  }

  /**
   * Passes a pause that `lane`, or all calls, have been given to other processes. A key
   * with no shared limiter of its own uses that over all keys, unless there have been
   * other keys, which the pause must not hold back.
   */
  sharePause(ms: number, lane: CallLane | undefined): void {
    if (lane?.limits && sharePause(lane.limits, ms)) return;
    if (lane && this.#keysSeen === "several") return;
    sharePause(this.#scheduler.limits, ms);
  }

  protected override watch(
    lane: CallLane | undefined,
  ): (() => void) | undefined {
    const { limits, dispatcher, emit } = this.#scheduler;
    const unwatch = super.watch(lane);
    const watchers = (lane?.limits ?? limits).guards.filter(({ watch }) =>
      watch
    );
    if (watchers.length === 0) return unwatch;
    const stops = watchers.map((guard) =>
      guard.watch!({
        key: lane?.key,
        emit,
        reconsider: () => dispatcher.reconsider(lane),
        evictAll: () => this.evictAll(lane),
      })
    );
    return () => [unwatch, ...stops].forEach((stop) => stop?.());
  }

  #keep(lane: CallLane): void {
    if (lane.place === "idle") {
      this.#idle.remove(lane);
      lane.place = "none";
      return;
    }
    const { key } = lane;
    const seen = this.#keysSeen;
    this.#byKey.set(key, lane);
    if (seen === "several" || seen.includes(key)) return;
    this.#keysSeen = seen.length === 0 ? [key] : "several";
  }

  /** Forgets a lane that has no call, as soon as that changes nothing. */
  #release(lane: CallLane): void {
    const time = evictableAt(lane.limits!);
    if (time === -Infinity || time <= now()) {
      this.#byKey.delete(lane.key);
    } else {
      lane.rank = time;
      this.#idle.add(lane);
      lane.place = "idle";
    }
  }

  #sweep(): void {
    const idle = this.#idle;
    if (idle.first === undefined) return;
    const time = now();
    for (let lane; (lane = idle.first) && lane.rank <= time;) {
      idle.remove(lane);
      this.#byKey.delete(lane.key);
    }
  }
}
