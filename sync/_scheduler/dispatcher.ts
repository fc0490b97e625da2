import { nextArrival } from "../../_internal/wait_list.ts";
import type { Call, Queue } from "./call.ts";
import { Claim } from "./lane_waiter.ts";
import type { Counts } from "./counts.ts";
import type { AnyLimit, LimitSet } from "./limit_set.ts";
import { Line } from "./line.ts";
import { PriorityLine } from "./priority_line.ts";
import { Slots } from "../_limits/slots.ts";
import type { WaitReason } from "../events.ts";

/**
 * The calls of one key that wait at other limiters hold slots meanwhile. They may
 * hold this share of them, and never more than this many, which is enough to hide
 * a round trip to Redis.
 */
const DETOUR_SHARE = 1 / 8;
const MOST_DETOURS = 8;
/** A call that comes back looks this far for its place, which keeps that cheap. */
const MOST_REORDERED = 100;

/** What a {@linkcode Dispatcher} needs of its `Scheduler`. */
export interface DispatchOwner {
  readonly limits: LimitSet;
  readonly counts: Counts;
  readonly maxWaiting: number;
  /** Whether the limiters that it shares count its calls against `maxWaiting`. */
  readonly countsAtLimiters: boolean;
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
  readonly #claim = this.#createClaim(undefined);
  /** The arrival of the whole queue, for calls that have none of their own. */
  #arrival: number | undefined;
  /**
   * How many calls may be granted at once, if that is bounded. It falls to 1 when
   * grants are taken back, and doubles with each start: if every task paused the
   * queue, granting and taking back the whole line each time would be quadratic.
   */
  #grantLimit: number | undefined;
  #phase: "idle" | "dispatching" | "stale" = "idle";

  constructor(owner: DispatchOwner) {
    this.#owner = owner;
  }

  /** Puts a call in line, at the back or, if it has had its turn, in front. */
  add(call: Call, first = false): void {
    const { queue, options: { priority } } = call;
    if (first) this.#putBack(call);
    else queue.line.add(call, priority);
    call.state = "queued";
    queue.counts.queued++;
    this.#owner.counts.queued++;
  }

  /** Takes a call out of line. */
  remove(call: Call): void {
    const { queue } = call;
    if (queue.line.peek() === call) {
      queue.blocker = undefined;
      queue.passedAt = 0;
    }
    queue.line.remove(call, call.options.priority);
    queue.counts.queued--;
    this.#owner.counts.queued--;
  }

  /** Puts a call in line, and grants what it can. */
  enqueue(call: Call, first: boolean): void {
    const { queue } = call;
    const changesNothing = this.#isFull && queue.place === "ready" && !first &&
      queue.priority >= call.options.priority &&
      this.#claim.limit === undefined;
    this.add(call, first);
    if (changesNothing) return this.#owner.onChange();
    this.update(queue);
    queue.claim?.revive();
    this.#claim.revive();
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
    this.#owner.onChange();
  }

  /** Like `update`, after a limit has changed: leaves the line that it waits in. */
  reconsider(queue?: Queue): void {
    const left = (queue ? queue.claim : this.#claim)?.leave();
    this.update(queue);
    left?.serve();
  }

  /**
   * Puts calls that have had their turns back in front of their lines, in order.
   * `takeBack` undoes the turn of one. Nothing is granted until all are back.
   */
  recall(calls: Call[], takeBack: (call: Call) => void): void {
    this.#grantLimit = 0;
    for (const call of calls.reverse()) {
      takeBack(call);
      this.add(call, true);
      this.#place(call.queue);
    }
    this.#grantLimit = 1;
    this.update();
  }

  /** A granted call has started. */
  onStart(): void {
    if (this.#grantLimit === undefined) return;
    this.#grantLimit *= 2;
    if (this.#grantLimit > 2 ** 24) this.#grantLimit = undefined;
    this.update();
  }

  /** The limit at which `call` waits, if more wait there than it allows. */
  overfull({ queue }: Call): AnyLimit | undefined {
    const limit = queue.claim?.limit ?? this.#claim.limit;
    return limit && limit.waiting > limit.maxWaiting ? limit : undefined;
  }

  /** What the first call of `queue`, or of all, waits for. */
  waitingFor(queue?: Queue): WaitReason | undefined {
    const { limits, counts } = this.#owner;
    const { queued, detouring } = queue?.counts ?? counts;
    if (detouring > 0) return "limiter";
    if (queued === 0) return undefined;
    if (queue && queue.place !== "ready") {
      return queue.blocker && queue.limits!.reasonFor(queue.blocker);
    }
    if (this.#ready.size === 0) return "key";
    const { options: { weight }, arrival = this.#arrival, scope } = this.#ready
      .peek().line.peek();
    const blocker = limits.blocker(weight, arrival ?? Infinity, scope);
    if (blocker) return limits.reasonFor(blocker);
    return counts.detouring > 0 ? "limiter" : undefined;
  }

  /** Puts a call in front of its line, but behind others that came back and are older. */
  #putBack(call: Call): void {
    const { queue: { line }, options: { priority }, arrival = 0 } = call;
    const front = [call];
    while (line.size > 0 && front.length < MOST_REORDERED) {
      const head = line.peek();
      if (head.options.priority !== priority || !(head.arrival! < arrival)) {
        break;
      }
      line.remove(head, priority);
      front.splice(-1, 0, head);
    }
    for (const next of front.reverse()) line.addFirst(next, priority);
  }

  #createClaim(queue: Queue | undefined): Claim<Call> {
    return new Claim(
      () => this.update(queue),
      (call) => this.#owner.evict(call),
    );
  }

  /** Makes `queue` ready, or has it wait for the limit of its key that is in the way. */
  #place(queue: Queue): void {
    const call = queue.line.size > 0 ? queue.line.peek() : undefined;
    const { claim } = queue;
    if (call !== undefined && claim?.call === call) {
      return this.#represent(claim, queue.limits!, queue.counts);
    }
    const left = claim?.leave();
    if (call === undefined || !this.#passesKey(call)) this.#unready(queue);
    else if (
      queue.place !== "ready" || queue.priority !== call.options.priority
    ) {
      this.#unready(queue);
      this.#ready.add(queue, queue.priority = call.options.priority);
      queue.place = "ready";
    }
    left?.serve();
  }

  /** Says whether the limits of its key let `call` through, and else waits there. */
  #passesKey(call: Call): boolean {
    const { queue } = call;
    const { limits, counts } = queue;
    if (limits === undefined) return true;
    if (counts.detouring > 0 && this.#isStalled(call, limits, counts)) {
      return false;
    }
    const arrival = call.arrival!;
    const blocker = call.starving
      ? limits.stoppedBy(call.scope)
      : limits.blocker(call.options.weight, arrival, call.scope);
    if (blocker === undefined || this.#starves(call, blocker, limits)) {
      return true;
    }
    this.#unready(queue);
    if (blocker !== limits.ownSlots) {
      queue.claim ??= this.#createClaim(queue);
      this.#wait(queue.claim, call, blocker, arrival, limits, counts);
    }
    return false;
  }

  #unready(queue: Queue): void {
    if (queue.place !== "ready") return;
    this.#ready.remove(queue, queue.priority);
    queue.place = "none";
  }

  /** Whether every slot is taken: the usual state, which needs no closer look. */
  get #isFull(): boolean {
    const slots = this.#owner.limits.ownSlots;
    return slots !== undefined && slots.free <= 0;
  }

  /** Takes one step, and says whether another may follow. */
  #grantNext(): boolean {
    const claim = this.#claim;
    if (this.#isFull && claim.limit === undefined) return false;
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
    const most = this.#grantLimit;
    if (most !== undefined && this.granted.size >= most) return false;
    if (counts.detouring > 0 && this.#isStalled(call, limits, counts)) {
      return false;
    }
    // The key's limits may have changed since it became ready.
    if (!this.#passesKey(call)) {
      this.#unready(call.queue);
      return true;
    }
    const arrival = call.arrival ?? (this.#arrival ??= nextArrival());
    const blocker = call.starving
      ? limits.stoppedBy(call.scope)
      : limits.blocker(call.options.weight, arrival, call.scope);
    if (blocker === undefined || this.#starves(call, blocker, limits)) {
      this.#grant(call, arrival);
      return true;
    }
    // Slots that nobody shares need no claim: whatever frees one updates us.
    if (blocker !== limits.ownSlots) {
      this.#wait(this.#claim, call, blocker, arrival, limits, counts);
    }
    return false;
  }

  #grant(call: Call, arrival: number): void {
    const { queue } = call;
    this.remove(call);
    this.granted.add(call);
    call.state = "granted";
    queue.counts.admitted++;
    this.#owner.counts.admitted++;
    if (call.takesDetour) queue.count("detouring");
    if (!call.starving) queue.reserve(arrival);
    this.#arrival = undefined;
    call.wake();
    // The key goes to the back, if there is anyone to go behind.
    if (this.#ready.size > 1) this.#unready(queue);
    this.#place(queue);
  }

  #wait(
    claim: Claim<Call>,
    call: Call,
    limit: AnyLimit,
    arrival: number,
    limits: LimitSet,
    counts: Counts,
  ): void {
    if (call.starving) call.starving = false;
    claim.wait(
      call,
      limit,
      limits.weightAt(limit, call.options.weight),
      arrival,
    );
    this.#represent(claim, limits, counts);
  }

  /**
   * Holding nothing while it waits, a call could starve between two limits that
   * others keep busy: each is taken again while it waits for the other. So it notes
   * when it first passes up a turn. If a later call has got through `blocker` since,
   * it is *starving*, and takes its limits one after another in a `Detour`.
   */
  #starves(call: Call, blocker: AnyLimit, limits: LimitSet): boolean {
    const { queue } = call;
    const before = queue.blocker;
    const lostKeyTurn = limits === queue.limits && queue.place === "ready";
    queue.blocker = blocker;
    if (before === undefined || before === blocker && !lostKeyTurn) {
      return false;
    }
    if (!limits.shares(blocker) || limits.pausedFor > 0) return false;
    queue.passedAt ||= nextArrival();
    // Slots come before rates, so it may as well wait for them in the usual way.
    const canWait = blocker instanceof Slots && !(before instanceof Slots) &&
      !lostKeyTurn;
    return !canWait && blocker.latest > queue.passedAt &&
      (call.starving = true);
  }

  /**
   * Whether `call` must let those ahead of it get through their detours first, at
   * the level of `limits`. The end of each detour updates the dispatcher.
   */
  #isStalled(call: Call, limits: LimitSet, { detouring }: Counts): boolean {
    const outer = this.#owner.limits;
    const most = limits === outer
      ? this.#owner.maxWaiting
      : Math.min(outer.limits.concurrency * DETOUR_SHARE, MOST_DETOURS);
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
