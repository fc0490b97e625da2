import { nextArrival } from "../_internal/wait_list.ts";
import type { Call, Queue } from "./_call.ts";
import { Claim } from "./_claim.ts";
import type { Counts } from "./_key_queue.ts";
import type { AnyLimit, LimitSet } from "./_limit_set.ts";
import { Line } from "./_line.ts";
import { PriorityLine } from "./_priority_line.ts";
import { Slots } from "./_slots.ts";
import type { WaitReason } from "./events.ts";

/**
 * The calls of one key that wait at other limiters hold slots meanwhile. They may
 * hold this share of them, and never more than this many, which is enough to hide
 * a round trip to Redis.
 */
const DETOUR_SHARE = 1 / 8;
const MOST_DETOURS = 8;

/** What a {@linkcode Dispatcher} needs of its `Scheduler`. */
export interface DispatchOwner {
  readonly limits: LimitSet;
  readonly counts: Counts;
  readonly maxWaiting: number;
  /** Whether the limiters that it shares count its calls against `maxWaiting`. */
  readonly countsAtLimiters: boolean;
  isKeyed(queue: Queue): boolean;
  /** The first call of a line can never fit a limit. */
  evict(call: Call): void;
  /** The lines have changed. */
  onChange(): void;
}

/**
 * Decides whose turn is next, and reserves all that the call needs at one instant.
 * It runs no code of the user's.
 *
 * A call waits in the line of its key. A key whose own limits would let its first
 * call through is *ready*, and ready keys take turns, by priority, at the limits
 * over all keys. Whoever is held back waits at one limit, through a `Claim`, and
 * holds nothing meanwhile.
 */
export class Dispatcher {
  /** Calls whose claims are reserved, and that have not started yet. */
  readonly granted: Line<Call> = new Line();
  readonly #owner: DispatchOwner;
  readonly #ready = new PriorityLine<Queue>();
  readonly #claim: Claim<Call>;
  /** The arrival of the whole queue, for calls that have none of their own. */
  #arrival: number | undefined;
  /**
   * How many calls may be granted at once. It falls to 1 when grants are taken
   * back, and doubles with each start: if every task paused the queue, granting
   * and taking back the whole line each time would be quadratic.
   */
  #grantLimit = Infinity;
  /** The limit that has just offered a turn. */
  #offer: AnyLimit | undefined;
  #phase: "idle" | "dispatching" | "stale" = "idle";

  constructor(owner: DispatchOwner) {
    this.#owner = owner;
    this.#claim = this.#createClaim(undefined);
  }

  /** Puts a call in line, at the back or, if it has had its turn, in front. */
  add(call: Call, first = false): void {
    const { queue, options: { priority } } = call;
    if (first) queue.line.addFirst(call, priority);
    else queue.line.add(call, priority);
    call.state = "queued";
    queue.counts.queued++;
    this.#owner.counts.queued++;
  }

  /** Takes a call out of line. */
  remove(call: Call): void {
    const { queue } = call;
    if (queue.line.peek() === call) queue.passedAt = Infinity;
    queue.line.remove(call, call.options.priority);
    queue.counts.queued--;
    this.#owner.counts.queued--;
  }

  /** Looks at `queue` again, and grants what it can. Every change ends in this. */
  update(queue?: Queue): void {
    if (queue !== undefined) this.#place(queue);
    // Serving a shared limit may lead back here, through another's dispatcher.
    if (this.#phase !== "idle") return void (this.#phase = "stale");
    do {
      this.#phase = "dispatching";
      while (this.#grantNext());
    } while ((this.#phase as string) === "stale");
    this.#phase = "idle";
    this.#offer = undefined;
    this.#owner.onChange();
  }

  /** Makes several changes, and grants nothing until the last. */
  batch(change: () => void): void {
    const phase = this.#phase;
    this.#phase = "stale";
    change();
    if (phase !== "idle") return;
    this.#phase = "idle";
    this.update();
  }

  /** Like `update`, after a pause has begun: leaves the line that it waits in. */
  reconsider(queue?: Queue): void {
    (queue ? queue.claim : this.#claim)?.leave()?.serve();
    this.update(queue);
  }

  /** A granted call has started. */
  onStart(): void {
    if (this.#grantLimit === Infinity) return;
    this.#grantLimit *= 2;
    this.update();
  }

  /** Granted calls have been put back in line. */
  onRecall(): void {
    this.#grantLimit = 1;
  }

  /** The limit at which `call` waits, if more wait there than it allows. */
  overfull({ queue }: Call): AnyLimit | undefined {
    const limit = queue.claim?.limit ?? this.#claim.limit;
    return limit && limit.waiting > limit.maxWaiting ? limit : undefined;
  }

  /** What the first call of `queue`, or of all, waits for. */
  waitingFor(queue?: Queue): WaitReason | undefined {
    const { limits, counts } = this.#owner;
    const own = queue?.claim?.limit;
    if (own) return queue.limits.reasonFor(own);
    if ((queue?.counts ?? counts).detouring > 0) return "limiter";
    if ((queue?.counts ?? counts).queued === 0) return undefined;
    const { limit } = this.#claim;
    if (limit) return limits.reasonFor(limit);
    if (this.#ready.size === 0) return "key";
    return counts.detouring > 0 ? "limiter" : undefined;
  }

  #createClaim(queue: Queue | undefined): Claim<Call> {
    return new Claim((limit) => {
      this.#offer = limit;
      this.update(queue);
    }, (call) => this.#owner.evict(call));
  }

  /** Makes `queue` ready, or has it wait for the limit of its key that is in the way. */
  #place(queue: Queue): void {
    const call = queue.line.size > 0 ? queue.line.peek() : undefined;
    const { claim, limits } = queue;
    if (call !== undefined && claim?.call === call) {
      return this.#represent(claim, limits, queue.counts);
    }
    const left = claim?.leave();
    if (call === undefined || this.#isStalled(call, queue)) {
      this.#unready(queue);
    } else if (this.#passesKey(call)) {
      this.#makeReady(queue, call.options.priority);
    }
    left?.serve();
  }

  /** Says whether the limits of its key let `call` through, and else waits there. */
  #passesKey(call: Call): boolean {
    const { queue } = call;
    const { weight } = call.options;
    const arrival = call.arrival ?? Infinity;
    const blocker = queue.limits.blocker(weight, arrival, call.scope);
    if (blocker === undefined) return true;
    if (queue.place === "ready" && this.#starves(call, blocker, queue.limits)) {
      return true;
    }
    this.#unready(queue);
    const claim = queue.claim ??= this.#createClaim(queue);
    claim.wait(call, blocker, queue.limits.weightAt(blocker, weight), arrival);
    this.#represent(claim, queue.limits, queue.counts);
    return false;
  }

  #makeReady(queue: Queue, priority: number): void {
    if (queue.place === "ready" && queue.priority === priority) return;
    this.#unready(queue);
    this.#ready.add(queue, queue.priority = priority);
    queue.place = "ready";
  }

  #unready(queue: Queue): void {
    if (queue.place !== "ready") return;
    this.#ready.remove(queue, queue.priority);
    queue.place = "none";
  }

  /** Takes one step, and says whether another may follow. */
  #grantNext(): boolean {
    const claim = this.#claim;
    const ready = this.#ready;
    const call = ready.size > 0 ? ready.peek().line.peek() : undefined;
    if (call !== undefined && claim.call === call) {
      this.#represent(claim, this.#owner.limits, this.#owner.counts);
      return false;
    }
    const left = claim.leave();
    if (call === undefined) this.#arrival = undefined;
    const progress = call !== undefined && this.#offerTurn(call);
    // Only now, or those behind the claim could take what `call` was about to.
    left?.serve();
    return progress;
  }

  #offerTurn(call: Call): boolean {
    const { limits, counts } = this.#owner;
    if (this.granted.size >= this.#grantLimit) return false;
    if (this.#isStalled(call, undefined)) return false;
    const { weight } = call.options;
    const arrival = call.arrival ?? (this.#arrival ??= nextArrival());
    // The key's limits may have changed since it became ready.
    if (!this.#passesKey(call)) return true;
    const blocker = call.starving
      ? limits.stoppedBy(call.scope)
      : limits.blocker(weight, arrival, call.scope);
    if (blocker === undefined || this.#starves(call, blocker, limits)) {
      this.#grant(call, arrival);
      return true;
    }
    if (call.starving) call.starving = false;
    this.#claim.wait(call, blocker, limits.weightAt(blocker, weight), arrival);
    this.#represent(this.#claim, limits, counts);
    return false;
  }

  #grant(call: Call, arrival: number): void {
    const { queue } = call;
    const { limits, counts } = this.#owner;
    this.remove(call);
    this.granted.add(call);
    call.state = "granted";
    counts.admitted++;
    queue.counts.admitted++;
    if (takesDetour(call)) {
      counts.detouring++;
      queue.counts.detouring++;
    }
    if (!call.starving) {
      queue.limits.reserve(arrival);
      limits.reserve(arrival);
    }
    this.#arrival = this.#offer = undefined;
    call.wake();
    // The key goes to the back, if there is anyone to go behind.
    if (this.#ready.size > 1) this.#unready(queue);
    this.#place(queue);
  }

  /**
   * Holding nothing while it waits, a call could starve between two limits that
   * others keep busy: each is taken again while it waits for the other. So it
   * notes when it first passes up a turn. If a later call has got through `blocker`
   * since, it is *starving*, and takes its limits one after another in a `Detour`.
   */
  #starves(call: Call, blocker: AnyLimit, limits: LimitSet): boolean {
    const offer = this.#offer;
    if (offer === undefined || offer === blocker) return false;
    const { queue } = call;
    if (!limits.shares(blocker) || limits.pausedFor > 0) return false;
    // Slots come before rates, so a wait for them loses nothing that it could keep.
    const keeps = offer instanceof Slots || !(blocker instanceof Slots) ||
      limits === queue.limits;
    if (keeps && blocker.latest > queue.passedAt) return call.starving = true;
    if (queue.passedAt === Infinity) queue.passedAt = nextArrival();
    return false;
  }

  /**
   * Whether `call` must let those ahead of it get through their detours first, at
   * the level of `queue` or, without one, over all keys. The end of each detour
   * updates the dispatcher.
   */
  #isStalled(call: Call, queue: Queue | undefined): boolean {
    const owner = this.#owner;
    const { limits, counts: { detouring } } = queue ?? owner;
    if (detouring === 0) return false;
    const most = queue && owner.isKeyed(queue)
      ? Math.min(owner.limits.limits.concurrency * DETOUR_SHARE, MOST_DETOURS)
      : owner.maxWaiting;
    // A rate is counted only at the end of a detour, so leave room for those on it.
    return detouring >= most || !limits.rates
      .every((rate) => rate.fitsMany(call.options.weight, detouring + 1));
  }

  /** Has a shared limiter count the calls that wait for it in our line. */
  #represent(claim: Claim<Call>, limits: LimitSet, { queued }: Counts): void {
    if (!this.#owner.countsAtLimiters) return;
    const isSlots = claim.limit instanceof Slots;
    claim.represent(isSlots ? queued : Math.min(queued, limits.freeSlots));
  }
}

/** Whether a granted call has more to pass than what has been reserved for it. */
export function takesDetour(call: Call): boolean {
  const { limits, owner } = call.queue;
  return call.starving || limits.hasLimiters || owner.limits.hasLimiters;
}
