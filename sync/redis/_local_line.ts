import { noop } from "../../_internal/promise.ts";
import type { Scope } from "../../_internal/scope.ts";
import { now } from "../../_internal/timer.ts";
import { type Waiter, WaitList } from "../../_internal/wait_list.ts";
import { queueFull } from "../_limits/checks.ts";
import type { Weight } from "../limiter.ts";
import { type Arrival, BATCH, encodeWeight, micros } from "./_protocol.ts";
import type { LeaseLostError } from "./lease_lost_error.ts";

/** One caller's claim to slots, or to a start. */
export class Ticket {
  /**
   * - `"backlog"`: Redis does not know of it.
   * - `"sent"`: it is in a call that has not been answered.
   * - `"queued"`: Redis has told it to wait.
   * - `"granted"`: it has its token, and its caller is about to be woken.
   * - `"taken"`: its caller has been woken.
   * - `"lost"`: it was taken, and the lease has been lost.
   * - `"over"`: it has been given back, used or refused.
   */
  state: "backlog" | "sent" | "queued" | "granted" | "taken" | "lost" | "over" =
    "backlog";
  readonly weight: Weight;
  readonly arrival: number = now();
  /** Its number and its name in Redis, and the call that first brought it there. */
  id = 0;
  name = "";
  sentIn = 0;
  token = 0;
  /** Set if the caller would rather be refused than wait. */
  readonly onRefused: (() => void) | undefined;
  /** Wakes the caller. */
  onTurn!: () => void;
  /** Runs if the lease is lost after the caller has taken it. */
  onLost: ((error: LeaseLostError) => void) | undefined;
  /** Its places among the callers and in the backlog. */
  caller!: Waiter<void, Ticket>;
  backlogged!: Waiter<void, Ticket>;

  constructor(weight: Weight, onRefused: (() => void) | undefined) {
    this.weight = weight;
    this.onRefused = onRefused;
  }
}

/**
 * The tickets of one member, in the order in which their callers came.
 *
 * Redis knows of no more of them than could be granted at one time, and of a batch at
 * most that wait. The rest are in a backlog, and keep their places: Redis orders
 * tickets by their age, and the call that gives one back also brings the next.
 */
export class LocalLine {
  mostTickets: number;
  maxWaiting: number;
  /** Set while Redis does not answer, so that every newcomer waits. */
  isStalled = false;
  /** The tickets that have not been taken. */
  readonly callers: WaitList<void, Ticket> = new WaitList();
  readonly #backlog = new WaitList<void, Ticket>();
  readonly #sent = new Map<number, Ticket>();
  readonly #queued = new Map<number, Ticket>();
  /** Granted or taken. */
  readonly #holders = new Set<Ticket>();
  /** The tries, and those past `maxWaiting`: they stay only if they need not wait. */
  readonly #provisional = new Set<Ticket>();
  /** The callers whose weight is not 1. */
  readonly #heavy = new Set<Ticket>();
  #lastId = 0;

  constructor(mostTickets: number, maxWaiting: number) {
    this.mostTickets = mostTickets;
    this.maxWaiting = maxWaiting;
  }

  /** The ticket whose caller is next. */
  get first(): Ticket | undefined {
    return this.callers.peek()?.data;
  }

  /** How many callers have not been granted their turn. */
  get waiting(): number {
    return this.#backlog.size + this.#sent.size + this.#queued.size;
  }

  get isEmpty(): boolean {
    return this.waiting + this.#holders.size === 0;
  }

  get hasHolders(): boolean {
    return this.#holders.size > 0;
  }

  /** Whether Redis has told a ticket to wait. */
  get isBlocked(): boolean {
    return this.#queued.size > 0;
  }

  /** Whether Redis has, or may have, a ticket that waits. */
  get waitsInRedis(): boolean {
    return this.#sent.size + this.#queued.size > 0;
  }

  /** Whether a ticket that is no try waits in Redis, or is on its way there. */
  get needsPlace(): boolean {
    if (this.isBlocked) return true;
    for (const ticket of this.#sent.values()) {
      if (!ticket.onRefused) return true;
    }
    return false;
  }

  get canSend(): boolean {
    const inRedis = this.#sent.size + this.#queued.size + this.#holders.size;
    return this.#backlog.size > 0 && inRedis < this.mostTickets &&
      this.callers.size - this.#backlog.size < BATCH;
  }

  /** Whether a newcomer would wait, as far as can be told without asking Redis. */
  get #isFull(): boolean {
    return this.waiting + this.#holders.size >= this.mostTickets ||
      this.#queued.size >= BATCH;
  }

  /**
   * Puts a ticket in line, and says whether it has: a try may be refused at once. Throws
   * a `QueueFullError` if it is known that more than `maxWaiting` would wait.
   */
  add(
    ticket: Ticket,
    parent: Scope | undefined,
    reject: (reason: unknown) => void,
  ): boolean {
    if (ticket.onRefused) {
      if (this.#isFull) return false;
      this.#provisional.add(ticket);
    } else if (this.waiting >= this.maxWaiting) {
      const free = Math.max(this.mostTickets - this.#holders.size, 0);
      if (
        this.isBlocked || this.isStalled ||
        this.waiting - free >= this.maxWaiting
      ) {
        throw queueFull(this.maxWaiting);
      }
      this.#provisional.add(ticket);
    }
    if (ticket.weight !== 1) this.#heavy.add(ticket);
    ticket.caller = this.callers.add(ticket, parent, noop, reject);
    this.#addToBacklog(ticket);
    return true;
  }

  /** Moves tickets out of the backlog, for the call with this number. */
  send(call: number): void {
    while (this.canSend) {
      const ticket = this.#backlog.first!.data;
      ticket.backlogged.remove();
      ticket.state = "sent";
      ticket.id = ++this.#lastId;
      ticket.name = encodeWeight(ticket.weight, 1) + ticket.id;
      ticket.sentIn = call;
      this.#sent.set(ticket.id, ticket);
    }
  }

  /** The tickets that Redis has yet to confirm, for a call that is sent at `time`. */
  arrivals(time: number): Arrival[] {
    return Array.from(this.#sent.values(), (ticket) => ({
      call: ticket.sentIn,
      ticket: ticket.name,
      age: micros(time - ticket.arrival),
      isTry: ticket.onRefused && true,
    }));
  }

  /** Does nothing for a ticket that no longer waits: news may come late, or twice. */
  grant(id: number, token: number): void {
    const ticket = this.#queued.get(id) ?? this.#sent.get(id);
    if (ticket === undefined) return;
    this.#unlink(ticket);
    ticket.state = "granted";
    ticket.token = token;
    this.#holders.add(ticket);
  }

  /** A call has been answered: what it has not granted is queued, or refused. */
  confirm(): void {
    this.isStalled = false;
    for (const ticket of this.#sent.values()) {
      if (ticket.onRefused) this.#refuse(ticket);
      else {
        ticket.state = "queued";
        this.#queued.set(ticket.id, ticket);
      }
    }
    this.#sent.clear();
    this.refuseProvisional();
  }

  /** Once it is known that they have to wait, refuses the tries and those past `maxWaiting`. */
  refuseProvisional(): void {
    if (this.#provisional.size === 0) return;
    const isFull = this.isBlocked || this.#holders.size >= this.mostTickets;
    if (!isFull && !this.isStalled) return;
    const tickets = [...this.#provisional].reverse();
    for (const ticket of isFull ? tickets : []) {
      if (ticket.onRefused && ticket.state === "backlog") this.#refuse(ticket);
    }
    for (const ticket of tickets) {
      if (ticket.onRefused || !this.#provisional.delete(ticket)) continue;
      if (this.waiting > this.maxWaiting) {
        ticket.caller.reject(queueFull(this.maxWaiting));
      }
    }
  }

  /** Rejects the callers who wait, and for whose weight `check` gives an error. */
  rejectHeavy(check: (weight: Weight) => Error | undefined): void {
    for (const ticket of this.#heavy) {
      const error = ticket.state !== "granted" && check(ticket.weight);
      if (error) ticket.caller.reject(error);
    }
  }

  /** The caller of a granted ticket goes ahead. */
  take(ticket: Ticket): void {
    ticket.caller.remove();
    ticket.state = "taken";
    this.#heavy.delete(ticket);
  }

  /** Ends a ticket, and says whether Redis may know of it. */
  remove(ticket: Ticket): boolean {
    const { state } = ticket;
    ticket.caller.remove();
    this.#unlink(ticket);
    this.#heavy.delete(ticket);
    ticket.state = "over";
    return state !== "backlog" && state !== "over";
  }

  /**
   * The lease is gone. Callers go back to the backlog, to queue again with their old
   * times and with new numbers, which no late message can mean. Gives the names that
   * they had in Redis, and the tickets that had been taken.
   */
  reset(): { unused: string[]; lost: Ticket[] } {
    const lost = [...this.#holders].filter(({ state }) => state === "taken");
    for (const ticket of lost) {
      this.remove(ticket);
      ticket.state = "lost";
    }
    const unused = [];
    for (const { data: ticket } of this.callers.toArray()) {
      if (ticket.state === "backlog") break;
      unused.push(ticket.name);
      this.#unlink(ticket);
      if (ticket.onRefused) this.#provisional.add(ticket);
      this.#addToBacklog(ticket);
    }
    return { unused, lost };
  }

  #addToBacklog(ticket: Ticket): void {
    const { arrival } = ticket.caller;
    ticket.state = "backlog";
    ticket.backlogged = this.#backlog.add(
      ticket,
      undefined,
      noop,
      noop,
      arrival,
    );
  }

  #unlink(ticket: Ticket): void {
    const { state, id } = ticket;
    if (state === "backlog") ticket.backlogged.remove();
    else if (state === "sent") this.#sent.delete(id);
    else if (state === "queued") this.#queued.delete(id);
    else this.#holders.delete(ticket);
    this.#provisional.delete(ticket);
  }

  #refuse(ticket: Ticket): void {
    this.remove(ticket);
    ticket.onRefused!();
  }
}
