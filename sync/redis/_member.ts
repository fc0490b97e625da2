import { invalid } from "../../_internal/check.ts";
import { noop } from "../../_internal/promise.ts";
import { type Scope, throwIfAborted } from "../../_internal/scope.ts";
import { now, Timer } from "../../_internal/timer.ts";
import { type Waiter, WaitList } from "../../_internal/wait_list.ts";
import { checkClient, evaluate } from "./_client.ts";
import { type Inbox, inboxOf, type Recipient } from "./_inbox.ts";
import { FOREVER, keysOf, stemOf, SYNC } from "./_script.ts";
import { LeaseLostError } from "./lease_lost_error.ts";
import type { RedisClient } from "./types.ts";

/** The part of a lease that is relied on. The rest is for late timers and drift. */
const TRUSTED_SHARE = 0.9;
/** The longest wait for a release to be confirmed, or to repeat a failed call. */
const MAX_PAUSE = 1000;

/** One caller's claim to one slot. */
export class Ticket {
  readonly arrival: number = now();
  /** Its number in Redis, or 0 while it is in the backlog. */
  id = 0;
  /** 0 until Redis has given it a slot. */
  token = 0;
  /** Runs if the lease is lost after the caller has taken the slot. */
  onLost: ((error: LeaseLostError) => void) | undefined;
  // Only `Member` uses the rest.
  /** Set if the caller would rather be refused than wait. */
  onRefused: (() => void) | undefined;
  /** Wakes the caller to take its slot. */
  onTurn!: () => void;
  // Its places in the list of waiters and in the backlog.
  waiter!: Waiter<void, Ticket>;
  backlogged!: Waiter<void, Ticket>;
}

/** A call that Redis has not confirmed. If it fails, it is sent again as it is. */
interface Call {
  readonly args: string[];
  /** The tickets in it that are refused unless they get a slot at once. */
  readonly tries: Ticket[];
  inFlight: boolean;
}

/** The limits that a {@linkcode Member} sends to Redis. Times are milliseconds. */
export interface Limits {
  max: number;
  lease: number;
  /** How long a slot stays taken after a start. 0 makes a semaphore. */
  interval: number;
}

const micros = (ms: number): number => Math.ceil(Math.min(ms, FOREVER) * 1000);

/**
 * One limiter object's part in a queue in Redis. It has one lease for all its
 * tickets and one call under way, and the next call carries all that happened
 * in the meantime.
 *
 * Redis knows of `max` of its tickets at most, and orders them by when their
 * callers came. The rest wait in a backlog, and lose nothing by it: before one
 * of them is due, this member holds every slot, and the call that frees one
 * also brings the next ticket.
 */
export class Member implements Recipient {
  /** What its keys start with. */
  readonly stem: string;
  readonly #client: RedisClient;
  readonly #name: string;
  readonly #limits: Limits;
  readonly #inbox: Inbox;
  readonly #address: string;
  readonly #keys: string[];

  /** Every caller who has not taken a slot yet. */
  readonly #waiters = new WaitList<void, Ticket>();
  readonly #backlog = new WaitList<void, Ticket>();
  /** The tickets that Redis has been sent, queued or holding. */
  readonly #tickets = new Map<number, Ticket>();
  #lastId = 0;
  /** The highest ticket number that Redis has replied to. */
  #confirmedId = 0;
  /** A caller has been woken to take its slot, and has not run yet. */
  #turnTaken = false;

  /** The tickets that the next call gives back, unused and used. */
  #dropped: number[] = [];
  #started: number[] = [];
  /** Those who wait for a call, by its number, to be confirmed. */
  readonly #releases = new WaitList<void, number>();
  #calls = 0;
  #call: Call | undefined;
  /** The last error, until a call succeeds. */
  #failure: { cause: unknown } | undefined;
  /** The newest token in a reply. Later replies leave out older grants. */
  #lastToken = 0;
  /** The server's clock less ours, as far as the replies pin it down. */
  #clockOffset = Infinity;

  /**
   * When the lease can no longer be relied on, or `Infinity` without one. It counts
   * from when a call was sent, so it passes before Redis lets the lease expire.
   */
  #validUntil = Infinity;
  #cachedExpiryError: LeaseLostError | undefined;
  /** When to call Redis even with nothing to say. */
  #dueAt = Infinity;
  #timer: Timer | undefined;
  #timerAt = Infinity;
  #stepScheduled = false;

  constructor(client: RedisClient, name: string, limits: Limits) {
    checkClient(client);
    if (typeof name !== "string") throw invalid("name", "a string", name);
    this.#client = client;
    this.#name = name;
    this.#limits = { ...limits, lease: Math.min(limits.lease, FOREVER) };
    this.#inbox = inboxOf(client);
    this.#address = this.#inbox.newAddress();
    this.stem = stemOf(limits.interval > 0 ? "rate" : "semaphore", name);
    this.#keys = keysOf(this.stem, this.#address);
  }

  /**
   * Calls `start`, which must not throw, in the caller's async context once a
   * slot is held; or `reject`. With `refuse`, calls that instead of waiting for
   * a slot. Throws if the caller has aborted.
   */
  request(
    parent: Scope | undefined,
    reject: (reason: unknown) => void,
    start: (ticket: Ticket) => void,
    refuse?: () => void,
  ): void {
    this.checkLease();
    throwIfAborted(parent);
    const claimed = this.#tickets.size + this.#backlog.size;
    if (refuse && claimed >= this.#limits.max) return refuse();
    const ticket = new Ticket();
    ticket.onRefused = refuse;
    ticket.waiter = this.#waiters.add(ticket, parent, noop, (reason) => {
      // First, so that Redis is told before the caller can close the client.
      this.giveBack(ticket);
      reject(reason);
    });
    this.#addToBacklog(ticket);
    this.#awaitTurn(ticket, start);
    this.#schedule();
  }

  /** Frees a ticket's place or slot; after a start, only `interval` later. */
  giveBack(ticket: Ticket, started = false): void {
    ticket.backlogged.remove();
    if (this.#tickets.delete(ticket.id)) {
      (started ? this.#started : this.#dropped).push(ticket.id);
    }
    this.#schedule();
  }

  /**
   * Resolves when Redis knows of all that was given back, or cannot be told
   * soon, or `parent` aborts. Never rejects.
   */
  confirmation(parent?: Scope): Promise<void> {
    return new Promise((resolve) => {
      if (parent?.aborted || !this.#hasGivenBack()) return resolve();
      const done = (): void => {
        timer.clear();
        resolve();
        this.#schedule();
      };
      const waiter = this.#releases.add(this.#calls + 1, parent, done, done);
      const timer = new Timer(MAX_PAUSE, () => waiter.resolve());
    });
  }

  /** Notices a lease that has run out. After a freeze, the timer is too late. */
  checkLease(): void {
    if (now() >= this.#validUntil) this.#giveUpLease(this.#expiryError());
  }

  /** The error with which a held ticket is about to be lost. Changes no state. */
  overdue(ticket: Ticket): LeaseLostError | undefined {
    const isOver = now() >= this.#validUntil && this.#tickets.has(ticket.id);
    return isOver ? this.#expiryError() : undefined;
  }

  /** Takes pairs: a ticket and its token, or 0 and the microseconds until a call. */
  onNews(news: number[]): void {
    for (let i = 0; i < news.length; i += 2) {
      const ticket = this.#tickets.get(news[i]!);
      if (ticket) ticket.token = news[i + 1]!;
      else if (news[i] === 0) this.#callBy(now() + news[i + 1]! / 1000);
    }
    this.#schedule();
  }

  onMissedMessages(): void {
    this.#callBy(-Infinity);
    this.#schedule();
  }

  onSubscribeError(error: unknown): void {
    if (this.#isBlocked()) this.#waiters.rejectAll(error);
  }

  #expiryError(): LeaseLostError {
    return this.#cachedExpiryError ??= this.#lossError(
      "was not renewed in time",
    );
  }

  #lossError(why: string): LeaseLostError {
    const message = `The lease on ${JSON.stringify(this.#name)} ${why}`;
    return new LeaseLostError(message, this.#failure);
  }

  #addToBacklog(ticket: Ticket): void {
    ticket.id = ticket.token = 0;
    ticket.backlogged = this.#backlog.add(ticket, undefined, noop, noop);
  }

  /**
   * Callers take their slots one by one, each in a continuation of its own, and
   * stay in line until then: the task before may block for longer than the lease.
   */
  #awaitTurn(ticket: Ticket, start: (ticket: Ticket) => void): void {
    new Promise<void>((resolve) => ticket.onTurn = resolve).then(() => {
      this.checkLease();
      if (this.#waiters.peek() === ticket.waiter && ticket.token > 0) {
        ticket.waiter.remove();
        start(ticket);
      } else {
        this.#awaitTurn(ticket, start);
      }
      this.#turnTaken = false;
      this.#step();
    });
  }

  /** Whether Redis has told the first caller to wait. */
  #isBlocked(): boolean {
    const first = this.#waiters.peek()?.data;
    return first?.token === 0 && first.id > 0 && first.id <= this.#confirmedId;
  }

  #hasLease(): boolean {
    return this.#validUntil < Infinity;
  }

  /** Whether tickets were given back that no call has carried yet. */
  #hasGivenBack(): boolean {
    return this.#dropped.length + this.#started.length > 0;
  }

  #canQueue(): boolean {
    return this.#backlog.size > 0 && this.#tickets.size < this.#limits.max;
  }

  /** Makes sure that Redis is called at `time` at the latest. */
  #callBy(time: number): void {
    this.#dueAt = Math.min(this.#dueAt, time);
  }

  /** Takes a step in a microtask, so that a burst of callers makes one call. */
  #schedule(): void {
    if (this.#stepScheduled) return;
    this.#stepScheduled = true;
    Promise.resolve().then(() => {
      this.#stepScheduled = false;
      this.#step();
    });
  }

  /** Does whatever the state asks for. Every change ends here. */
  #step(): void {
    if (this.#turnTaken) return;
    this.checkLease();
    const first = this.#waiters.peek()?.data;
    if (first?.token) {
      this.#turnTaken = true;
      return first.onTurn();
    }
    const call = this.#call;
    const hasNews = !call && (this.#hasGivenBack() || this.#canQueue());
    if (!call?.inFlight && (hasNews || now() >= this.#dueAt)) {
      this.#send(this.#call ??= this.#composeCall());
    }

    const active = this.#waiters.size + this.#tickets.size > 0;
    if (active || this.#releases.size > 0) this.#inbox.add(this.#address, this);
    else this.#inbox.delete(this.#address);
    if (this.#isBlocked()) this.#inbox.listen();

    const dueAt = this.#call?.inFlight ? Infinity : this.#dueAt;
    this.#wakeBy(active ? Math.min(dueAt, this.#validUntil) : Infinity);
  }

  /** Takes a step by `time`. An earlier timer stays, for its step sets the next. */
  #wakeBy(time: number): void {
    if (time >= this.#timerAt && time < Infinity) return;
    this.#timer?.clear();
    this.#timerAt = time;
    if (time === Infinity) return;
    this.#timer = new Timer(time - now(), () => {
      this.#timerAt = Infinity;
      this.#step();
    });
  }

  #composeCall(): Call {
    const { max, lease, interval } = this.#limits;
    const time = now();
    const tries = [];
    let queued = "";
    while (this.#canQueue()) {
      const ticket = this.#backlog.peek()!.data;
      ticket.backlogged.remove();
      this.#tickets.set(ticket.id = ++this.#lastId, ticket);
      const once = ticket.onRefused ? 1 : 0;
      if (once) tries.push(ticket);
      queued += `${ticket.id}:${micros(time - ticket.arrival)}:${once} `;
    }
    const fresh = !this.#hasLease();
    if (fresh && queued) this.#validUntil = time + lease * TRUSTED_SHARE;
    const numbers = [
      Math.min(max, FOREVER),
      micros(lease),
      micros(interval),
      ++this.#calls,
      fresh ? 1 : 0,
      this.#tickets.size - tries.length,
      fresh ? 0 : this.#lastToken,
      Math.floor(Math.min((time + this.#clockOffset) * 1000, 2 ** 53)),
    ];
    const lists = [numbers, this.#dropped.splice(0), this.#started.splice(0)];
    const args = [this.#address, ...lists.map((n) => n.join(" ")), queued];
    return { args, tries, inFlight: false };
  }

  #send(call: Call): void {
    const sentAt = now();
    call.inFlight = true;
    this.#dueAt = Infinity;
    evaluate(this.#client, SYNC, this.#keys, call.args).then((reply) => {
      this.checkLease();
      if (call === this.#call) this.#confirm(call, sentAt, reply);
      this.#step();
    }, (error) => {
      this.checkLease();
      if (call === this.#call) this.#fail(call, error);
      this.#step();
    });
  }

  #confirm(call: Call, sentAt: number, reply: string): void {
    const [time, alive, token, ...news] = reply.split(" ").map(Number);
    this.#call = this.#failure = undefined;
    while (this.#releases.peek()?.data === this.#calls) {
      this.#releases.peek()!.resolve();
    }
    if (!alive) {
      return this.#giveUpLease(this.#lossError("is no longer known to Redis"));
    }

    this.#lastToken = token!;
    this.#confirmedId = this.#lastId;
    // The script ran between the sending and now.
    const offset = Math.min(this.#clockOffset, time! / 1000 - sentAt);
    this.#clockOffset = Math.max(offset, time! / 1000 - now());
    this.onNews(news);
    for (const ticket of call.tries) {
      if (ticket.token > 0 || !this.#tickets.delete(ticket.id)) continue;
      ticket.waiter.remove();
      ticket.onRefused!();
    }
    if (this.#tickets.size > 0 || this.#hasGivenBack()) {
      this.#validUntil = sentAt + this.#limits.lease * TRUSTED_SHARE;
      this.#callBy(sentAt + this.#limits.lease / 3);
    } else {
      this.#validUntil = this.#dueAt = Infinity;
      // The clocks drift apart while no reply compares them.
      if (this.#waiters.size === 0) this.#clockOffset = Infinity;
    }
  }

  /**
   * One failure is a dropped connection, and the call goes again at once. More
   * are an outage: waiters get the error, and only holders keep trying.
   */
  #fail(call: Call, cause: unknown): void {
    const outage = this.#failure !== undefined;
    this.#failure = { cause };
    if (outage) {
      this.#waiters.rejectAll(cause);
      this.#releases.resolveAll();
    }
    call.inFlight = false;
    const pause = outage ? Math.min(this.#limits.lease / 10, MAX_PAUSE) : 0;
    this.#dueAt = now() + pause;
    if (!outage || this.#tickets.size > 0) return;
    // What Redis may still have goes with the lease, or with the next call.
    this.#call = this.#failure = undefined;
    this.#validUntil = this.#dueAt = this.#clockOffset = Infinity;
    this.#dropped.length = this.#started.length = 0;
  }

  /**
   * Gives the lease up. Holders lose their slots. Waiters queue again with
   * their old times, and with new numbers, which no late message can mean.
   */
  #giveUpLease(error: LeaseLostError): void {
    const tickets = [...this.#tickets.values()];
    this.#tickets.clear();
    this.#cachedExpiryError = undefined;
    this.#validUntil = Infinity;
    this.#releases.resolveAll();
    const waiting = this.#waiters.toArray().map((waiter) => waiter.data);
    for (const ticket of waiting) {
      if (ticket.id > 0) this.#dropped.push(ticket.id);
      ticket.backlogged.remove();
    }
    // This call frees what a delayed one may yet win, and asks for nothing: a
    // member that hears no replies would win slot after slot, and use none.
    this.#call = this.#composeCall();
    for (const ticket of waiting) this.#addToBacklog(ticket);
    this.onMissedMessages();
    for (const ticket of tickets) ticket.onLost?.(error);
  }
}
