import { nextArrival } from "../../_internal/wait_list.ts";
import { Slots } from "../_limits/slots.ts";
import type { TimedLimit } from "../_limits/timed_limit.ts";
import type { WaitReason } from "../events.ts";
import { allHaveRoom, type WaitingOptions } from "./backpressure.ts";
import type { Call, CallLane, CallOwner } from "./call.ts";
import type { Counts } from "./counts.ts";
import { LaneWaiter } from "./lane_waiter.ts";
import type { AnyLimit, LimitSet } from "./limit_set.ts";
import { Line } from "./line.ts";
import { PriorityLine } from "./priority_line.ts";
import { nextDelay } from "./starvation.ts";

/** A call that comes back looks this far for its place, which keeps that cheap. */
const MOST_REORDERED = 100;

/** Past this, the bound on grants at once is lifted. */
const MOST_GRANTS = 2 ** 24;

function reasonFor(limit: AnyLimit | undefined): WaitReason | undefined {
  return limit instanceof Slots
    ? "concurrency"
    : (limit as TimedLimit | undefined)?.reason;
}

/**
 * Decides whose turn is next, and reserves all that the call needs at one instant.
 * It runs no code of the user's.
 *
 * A call waits in the line of its key. A key whose own limits would let its first
 * call through is *ready*, and ready keys take turns, by priority, at the limits
 * over all keys. Whoever is held back waits at one limit, through a `LaneWaiter`, and
 * holds nothing meanwhile.
 */
export class Dispatcher {
  /** Calls whose limits are reserved, and that have not started yet. */
  readonly granted: Line<Call> = new Line();
  /**
   * Set from when an external limiter rejects a call until it lets one through. All
   * calls then go there, or each few would wait in turn for the same rejection.
   */
  isLimiterFailing = false;
  readonly #owner: CallOwner;
  readonly #options: WaitingOptions;
  readonly #onChange: () => void;
  readonly #ready = new PriorityLine<CallLane>();
  readonly #waiter = this.#createWaiter(undefined);
  /** The arrival of the whole lane, for calls that have none of their own. */
  #arrival: number | undefined;
  /**
   * How many calls may be granted at once, if that is bounded. It falls to 1 when
   * grants are taken back, and doubles with each start: if every task paused the
   * lane, granting and taking back the whole line each time would be quadratic.
   */
  #grantLimit: number | undefined;
  #phase: "idle" | "dispatching" | "stale" = "idle";

  /** `onChange` runs whenever the lines have changed. */
  constructor(
    owner: CallOwner,
    options: WaitingOptions,
    onChange: () => void,
  ) {
    this.#owner = owner;
    this.#options = options;
    this.#onChange = onChange;
  }

  /** Grants a call its turn at once, if nobody waits and every limit allows it. */
  tryAdmit(call: Call): boolean {
    const { lane, options: { weight }, scope } = call;
    const { limits, counts } = this.#owner;
    if (counts.waiting > 0 || this.#phase !== "idle") return false;
    if (this.#grantLimit === 0 || this.#isFull) return false;
    const arrival = call.arrival ?? nextArrival();
    const blocker = lane.limits?.blocker(weight, arrival, scope) ??
      limits.blocker(weight, arrival, scope);
    if (blocker !== undefined) return false;
    this.#admit(call, arrival);
    this.#onChange();
    return true;
  }

  /** Gives a call another priority, at which it goes last if it waits in line. */
  reorder(call: Call, priority: number): void {
    const moves = call.state === "queued" && call.options.priority !== priority;
    if (moves) this.remove(call);
    call.options = { ...call.options, priority };
    if (!moves) return;
    this.#add(call, false);
    this.update(call.lane);
  }

  /** Takes a call out of line. Its state is the caller's to change. */
  remove(call: Call): void {
    const { lane } = call;
    if (lane.line.peek() === call) {
      lane.delay = undefined;
    }
    lane.line.remove(call, call.options.priority);
  }

  /** Puts a call in line, and grants what it can. */
  enqueue(call: Call, first: boolean): void {
    const { lane } = call;
    const changesNothing = this.#isFull && lane.place === "ready" && !first &&
      lane.priority >= call.options.priority &&
      this.#waiter.limit === undefined;
    this.#add(call, first);
    if (changesNothing) return this.#onChange();
    this.update(lane);
    lane.waiter?.revive();
    this.#waiter.revive();
  }

  /** Looks at `lane` again, and grants what it can. Every change ends in this. */
  update(lane?: CallLane): void {
    if (lane !== undefined) this.#place(lane);
    // Serving a shared limit may lead back here, through another's dispatcher.
    if (this.#phase !== "idle") return void (this.#phase = "stale");
    do {
      this.#phase = "dispatching";
      while (this.#grantNext());
    } while ((this.#phase as string) === "stale");
    this.#phase = "idle";
    this.#onChange();
  }

  /** Like `update`, after a limit has changed: leaves the line that it waits in. */
  reconsider(lane?: CallLane): void {
    const left = (lane ? lane.waiter : this.#waiter)?.leave();
    this.update(lane);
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
      this.#add(call, true);
      this.#place(call.lane);
    }
    this.#grantLimit = 1;
    this.update();
  }

  /** A granted call has started. */
  onStart(): void {
    if (this.#grantLimit === undefined) return;
    this.#grantLimit *= 2;
    if (this.#grantLimit > MOST_GRANTS) this.#grantLimit = undefined;
    this.update();
  }

  /** The limit at which `call` waits, if more wait there than it allows. */
  overfull({ lane }: Call): AnyLimit | undefined {
    const limit = lane.waiter?.limit ?? this.#waiter.limit;
    return limit && limit.waiting > limit.maxWaiting ? limit : undefined;
  }

  /** What the first call of `lane`, or of all, waits for. */
  waitingFor(lane?: CallLane): WaitReason | undefined {
    const { limits, counts } = this.#owner;
    const { queued, external } = lane?.counts ?? counts;
    if (external > 0) return "limiter";
    if (queued === 0) return undefined;
    if (lane && lane.place !== "ready") {
      return reasonFor(lane.delay?.blocker);
    }
    if (this.#ready.size === 0) return "key";
    const { options: { weight }, arrival = this.#arrival, scope } = this.#ready
      .peek().line.peek();
    const blocker = limits.blocker(weight, arrival ?? Infinity, scope);
    if (blocker) return reasonFor(blocker);
    return counts.external > 0 ? "limiter" : undefined;
  }

  /** Puts a call in line, at the back or, if it has had its turn, in front. */
  #add(call: Call, first: boolean): void {
    if (first) this.#putBack(call);
    else call.lane.line.add(call, call.options.priority);
    call.moveTo("queued");
  }

  /** Puts a call in front of its line, but behind others that came back and are older. */
  #putBack(call: Call): void {
    const { lane: { line }, options: { priority }, arrival = 0 } = call;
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

  #createWaiter(lane: CallLane | undefined): LaneWaiter<Call> {
    return new LaneWaiter(
      () => this.update(lane),
      (call) => this.#owner.evict(call),
    );
  }

  /** Makes `lane` ready, or has it wait for the limit of its key that is in the way. */
  #place(lane: CallLane): void {
    const call = lane.line.size > 0 ? lane.line.peek() : undefined;
    const { waiter } = lane;
    if (call !== undefined && waiter?.call === call) {
      return this.#represent(waiter, lane.limits!, lane.counts);
    }
    const left = waiter?.leave();
    if (call === undefined || !this.#passesKey(call)) this.#unready(lane);
    else if (
      lane.place !== "ready" || lane.priority !== call.options.priority
    ) {
      this.#unready(lane);
      this.#ready.add(lane, lane.priority = call.options.priority);
      lane.place = "ready";
    }
    left?.serve();
  }

  /** Says whether the limits of its key let `call` through, and else waits there. */
  #passesKey(call: Call): boolean {
    const { lane } = call;
    const { limits, counts } = lane;
    if (limits === undefined) return true;
    if (counts.external > 0 && !this.#options.keyHasRoom!(call)) return false;
    const arrival = call.arrival!;
    const blocker = call.isStarving
      ? limits.stoppedBy(call.scope)
      : limits.blocker(call.options.weight, arrival, call.scope);
    if (blocker === undefined || this.#starves(call, blocker, limits)) {
      return true;
    }
    this.#unready(lane);
    if (blocker !== limits.ownSlots) {
      lane.waiter ??= this.#createWaiter(lane);
      this.#wait(lane.waiter, call, blocker, arrival, limits, counts);
    }
    return false;
  }

  #unready(lane: CallLane): void {
    if (lane.place !== "ready") return;
    this.#ready.remove(lane, lane.priority);
    lane.place = "none";
  }

  /** Whether every slot is taken: the usual state, which needs no closer look. */
  get #isFull(): boolean {
    const slots = this.#owner.limits.ownSlots;
    return slots !== undefined && slots.free <= 0;
  }

  /** Takes one step, and says whether another may follow. */
  #grantNext(): boolean {
    const waiter = this.#waiter;
    if (this.#isFull && waiter.limit === undefined) return false;
    const ready = this.#ready;
    const call = ready.size > 0 ? ready.peek().line.peek() : undefined;
    if (call !== undefined && waiter.call === call) {
      this.#represent(waiter, this.#owner.limits, this.#owner.counts);
      return false;
    }
    const left = waiter.leave();
    if (call === undefined) this.#arrival = undefined;
    const progress = call !== undefined && this.#offerTurn(call);
    // Only now, or those behind our waiter could take what `call` was about to.
    left?.serve();
    return progress;
  }

  #offerTurn(call: Call): boolean {
    const { limits, counts } = this.#owner;
    const most = this.#grantLimit;
    if (most !== undefined && this.granted.size >= most) return false;
    // Each call that gets through the external limiters updates us.
    if (
      counts.external > 0 &&
      !allHaveRoom(call, this.#options, this.isLimiterFailing)
    ) return false;
    // The key's limits may have changed since it became ready.
    if (!this.#passesKey(call)) {
      this.#unready(call.lane);
      return true;
    }
    const arrival = call.arrival ?? (this.#arrival ??= nextArrival());
    const blocker = call.isStarving
      ? limits.stoppedBy(call.scope)
      : limits.blocker(call.options.weight, arrival, call.scope);
    if (blocker === undefined || this.#starves(call, blocker, limits)) {
      this.#grant(call, arrival);
      return true;
    }
    // Slots that nobody shares need no waiter: whatever frees one updates us.
    if (blocker !== limits.ownSlots) {
      this.#wait(this.#waiter, call, blocker, arrival, limits, counts);
    }
    return false;
  }

  #grant(call: Call, arrival: number): void {
    const { lane } = call;
    this.remove(call);
    this.#admit(call, arrival);
    this.#arrival = undefined;
    call.wake();
    // The key goes to the back, if there is anyone to go behind.
    if (this.#ready.size > 1) this.#unready(lane);
    this.#place(lane);
  }

  #admit(call: Call, arrival: number): void {
    const { lane } = call;
    this.granted.add(call);
    call.moveTo("granted");
    lane.counts.addAdmitted(1);
    if (call.needsExternal) lane.countExternal(1);
    if (!call.isStarving) lane.reserve(arrival);
  }

  #wait(
    waiter: LaneWaiter<Call>,
    call: Call,
    limit: AnyLimit,
    arrival: number,
    limits: LimitSet,
    counts: Readonly<Counts>,
  ): void {
    if (call.isStarving) call.isStarving = false;
    waiter.wait(
      call,
      limit,
      limits.weightAt(limit, call.options.weight),
      arrival,
    );
    this.#represent(waiter, limits, counts);
  }

  /** Notes that `blocker` holds `call` back, and says whether the call is starving. */
  #starves(call: Call, blocker: AnyLimit, limits: LimitSet): boolean {
    const { lane } = call;
    const lostKeyTurn = limits === lane.limits && lane.place === "ready";
    lane.delay = nextDelay(lane.delay, blocker, limits, lostKeyTurn);
    return lane.delay.phase === "starving" && (call.isStarving = true);
  }

  /** Has a shared limiter count the calls that wait for it in our line. */
  #represent(
    waiter: LaneWaiter<Call>,
    limits: LimitSet,
    { queued }: Readonly<Counts>,
  ): void {
    if (!this.#options.countsAtLimiters) return;
    const isSlots = waiter.limit instanceof Slots;
    waiter.represent(isSlots ? queued : Math.min(queued, limits.freeSlots));
  }
}
