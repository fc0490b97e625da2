import { Heap } from "../../_internal/heap.ts";
import { now } from "../../_internal/timer.ts";
import type { CallLane, CallOwner } from "./call.ts";
import { Lane } from "./lane.ts";
import { LimitPlan } from "./limit_plan.ts";
import { LimitSet } from "./limit_set.ts";

/** Starts listening to the limits of a lane, or of all, and gives the way to stop. */
type Watch = (lane: CallLane | undefined) => (() => void) | undefined;

/**
 * The lanes of the keys that are in use, or that still limit something. It sets no
 * timer: a key that no longer matters is forgotten when the table is next used.
 */
export class Lanes {
  readonly #owner: CallOwner;
  readonly #planKey: ((key: unknown) => LimitPlan) | undefined;
  readonly #watch: Watch;
  /** The calls that have no key, unless `planKey` gives even those limits. */
  readonly #unkeyed: CallLane;
  readonly #byKey = new Map<unknown, CallLane>();
  /** Keys with no call, ranked by when they can be forgotten. */
  readonly #idle = new Heap<CallLane>();
  /** The only key so far, until there have been `"several"`. */
  #keysSeen: [] | [unknown] | "several" = [];
  #unwatch: (() => void) | undefined;

  constructor(
    owner: CallOwner,
    planKey: ((key: unknown) => LimitPlan) | undefined,
    watch: Watch,
  ) {
    this.#owner = owner;
    this.#planKey = planKey;
    this.#watch = watch;
    this.#unkeyed = new Lane(owner);
  }

  /** How many keys are remembered. */
  get size(): number {
    this.#sweep();
    return this.#byKey.size;
  }

  all(): CallLane[] {
    return [this.#unkeyed, ...this.#byKey.values()];
  }

  /** The lane of `key`. A new one is kept only once it is given a call or a pause. */
  laneFor(key: unknown): CallLane {
    if (key === undefined && this.#planKey === undefined) return this.#unkeyed;
    this.#sweep();
    const known = this.#byKey.get(key);
    if (known !== undefined) return known;
    const plan = this.#planKey?.(key) ?? new LimitPlan({});
    // The user's function may have made a call with this very key.
    return this.#byKey.get(key) ??
      new Lane(this.#owner, key, new LimitSet(plan, this.#owner.limits));
  }

  /** `lane` is idle, and is about to be given a call. */
  activate(lane: CallLane): void {
    if (this.#owner.counts.idle) this.#unwatch = this.#watch(undefined);
    if (lane.limits === undefined) return;
    this.#keep(lane);
    lane.unwatch = this.#watch(lane);
  }

  /** `lane` has no call left. */
  deactivate(lane: CallLane): void {
    if (lane.limits !== undefined) {
      lane.unwatch?.();
      this.#release(lane);
    }
    if (this.#owner.counts.idle) this.#unwatch?.();
  }

  /** Keeps an idle lane, whose limits have changed, for as long as they matter. */
  remember(lane: CallLane): void {
    this.#keep(lane);
    this.#release(lane);
  }

  /**
   * Passes a pause that `lane`, or all calls, have been given to other processes. A key
   * with no shared limiter of its own uses that over all keys, unless there have been
   * other keys, which the pause must not hold back.
   */
  sharePause(ms: number, lane: CallLane | undefined): void {
    if (lane?.limits?.plan.sharePause(ms)) return;
    if (lane && this.#keysSeen === "several") return;
    this.#owner.limits.plan.sharePause(ms);
  }

  #keep(lane: CallLane): void {
    if (lane.place === "idle") {
      this.#idle.remove(lane);
      lane.place = "none";
      return;
    }
    const { key } = lane;
    const seen: unknown[] | "several" = this.#keysSeen;
    this.#byKey.set(key, lane);
    if (seen === "several" || seen.includes(key)) return;
    this.#keysSeen = seen.length === 0 ? [key] : "several";
  }

  /** Forgets a lane that has no call, as soon as that changes nothing. */
  #release(lane: CallLane): void {
    const { evictableAt } = lane.limits!;
    if (evictableAt === -Infinity || evictableAt <= now()) {
      this.#byKey.delete(lane.key);
    } else {
      lane.rank = evictableAt;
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
