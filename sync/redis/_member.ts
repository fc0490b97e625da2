import { invalid } from "../../_internal/check.ts";
import { type Scope, throwIfAborted } from "../../_internal/scope.ts";
import { now } from "../../_internal/timer.ts";
import type { LimiterTraits } from "../_limits/traits.ts";
import type { Weight } from "../limiter.ts";
import { Alarm } from "./_alarm.ts";
import { Calls } from "./_calls.ts";
import { connectionOf } from "./_client.ts";
import { closedError, type Connection } from "./_connection.ts";
import { type Inbox, inboxOf, type Recipient } from "./_inbox.ts";
import { Keys, type Kind } from "./_keys.ts";
import { Lease } from "./_lease.ts";
import type { Limits } from "./_limits.ts";
import { LocalLine, Ticket } from "./_local_line.ts";
import { isLasting } from "./_outage.ts";
import {
  decodeReply,
  encodeRequest,
  encodeWeight,
  type Header,
  type News,
  type Reply,
  type Request,
} from "./_protocol.ts";
import { SYNC } from "./_script.ts";
import type { LeaseLostError } from "./lease_lost_error.ts";
import type { RedisClient } from "./types.ts";

/** How often a call that hangs is looked at, in ms. */
const HANG_CHECK = 1000;

/** How a {@linkcode Member} answers a caller. */
export interface Caller {
  /** Runs in the caller's async context once the ticket is its own. Must not throw. */
  start(ticket: Ticket, parent: Scope | undefined): void;
  reject(reason: unknown): void;
  /** If set, it runs in place of a wait. */
  readonly refuse?: (() => void) | undefined;
}

/**
 * One limiter object's part in a queue in Redis. It joins the line of its callers, its
 * lease and its calls: whatever changes one of them ends in a step, which starts a
 * caller, makes a call, or sets the alarm.
 */
export class Member implements Recipient {
  readonly connection: Connection;
  readonly keys: Keys;
  readonly line: LocalLine;
  readonly #lease: Lease;
  readonly #calls = new Calls();
  readonly #alarm = new Alarm(() => this.#onAlarm());
  readonly #inbox: Inbox;
  readonly #address: string;
  #limits: Limits;
  /** The limits of the last call that was answered. */
  #confirmedLimits: Limits;
  #syncKeys: string[];
  /** The newest token in a reply. Later replies leave out older grants. */
  #lastToken = 0;
  /** The last error with which every caller was rejected. */
  #failure: unknown;
  /** When to call Redis even with nothing to say. */
  #dueAt = Infinity;
  /** A step is due in a microtask, or after a caller that has been woken has run. */
  #nextStep: "none" | "scheduled" | "afterTurn" = "none";

  constructor(
    client: RedisClient,
    kind: Kind,
    name: string,
    limits: Limits,
    maxWaiting: number,
  ) {
    this.connection = connectionOf(client);
    if (typeof name !== "string") throw invalid("name", "a string", name);
    this.keys = new Keys(kind, name);
    this.line = new LocalLine(limits.mostTickets, maxWaiting);
    this.#lease = new Lease(name, limits.lease);
    this.#inbox = inboxOf(this.connection);
    this.#address = this.#inbox.newAddress();
    this.#limits = this.#confirmedLimits = limits;
    this.#syncKeys = this.keys.forSync(this.#address, limits.logs);
  }

  /** The traits that both kinds of limiter have. */
  get traits(): LimiterTraits {
    return {
      shedsLoad: () => this.line.maxWaiting < Infinity,
      isOutage: (error) => error === this.#failure,
    };
  }

  /** Puts a caller in line. Throws if it has aborted, or if too many wait. */
  request(weight: Weight, parent: Scope | undefined, caller: Caller): void {
    const { start, reject, refuse } = caller;
    this.checkLease();
    throwIfAborted(parent);
    const ticket = new Ticket(weight, refuse);
    const isAdded = this.line.add(ticket, parent, (reason) => {
      // First, so that Redis is told before the caller can close the client.
      this.giveBack(ticket);
      reject(reason);
    });
    if (!isAdded) return refuse!();
    this.#awaitTurn(ticket, () => start(ticket, parent));
    this.#schedule();
  }

  /** Frees a ticket's place or slots, or a start that was not used. */
  giveBack(ticket: Ticket): void {
    if (this.line.remove(ticket)) {
      this.#calls.report({ type: "drop", ticket: ticket.name });
    }
    this.#schedule();
  }

  /** Has a ticket counted as a start, from when Redis hears of it. */
  countStart(ticket: Ticket): void {
    this.line.remove(ticket);
    this.#calls.report({ type: "start", ticket: ticket.name });
    this.#schedule();
  }

  /** Replaces the amounts of a start with those that `weight` names. */
  settle(ticket: Ticket, weight: Weight): void {
    const actual = encodeWeight(weight);
    this.#calls.report({ type: "settle", ticket: ticket.name, actual });
    this.#schedule();
  }

  /** Resolves when Redis knows of all that, or cannot be told soon, or `parent` aborts. */
  confirmation(parent?: Scope): Promise<void> {
    return this.#calls.confirmation(parent);
  }

  /** Applies other limits. `tooHeavy` gives the error of a weight that no longer fits. */
  update(
    limits: Limits,
    tooHeavy: (weight: Weight) => Error | undefined,
  ): void {
    const { line } = this;
    // Before its first caller, it is as if it had been made with these limits.
    if (this.#calls.number === 0 && line.isEmpty) {
      this.#confirmedLimits = limits;
    }
    const isReshaped = limits.shape !== this.#confirmedLimits.shape;
    this.#limits = limits;
    this.#syncKeys = this.keys.forSync(this.#address, limits.logs);
    line.mostTickets = limits.mostTickets;
    line.rejectHeavy(tooHeavy);
    line.refuseProvisional();
    // Tell Redis of a longer interval at once, before the starts expire by the old one.
    if (isReshaped || line.waitsInRedis) this.#dueAt = -Infinity;
    this.#schedule();
  }

  /** Notices a lease that has run out. After a freeze, the alarm is too late. */
  checkLease(): void {
    if (!this.#lease.isExpired) return;
    this.#giveUpLease(this.#expiryError());
  }

  /** The error with which a ticket is about to be lost. Changes no state. */
  overdue(ticket: Ticket): LeaseLostError | undefined {
    return ticket.state === "taken" && this.#lease.isExpired
      ? this.#expiryError()
      : undefined;
  }

  onNews(news: News): void {
    this.#apply(news);
    this.#schedule();
  }

  onMissedMessages(): void {
    if (this.line.waitsInRedis || this.connection.isClosed) {
      this.#dueAt = -Infinity;
    }
    this.#schedule();
  }

  onSubscribeError(error: unknown): void {
    if (this.line.isBlocked) this.line.callers.rejectAll(this.#failure = error);
  }

  #expiryError(): LeaseLostError {
    const closed = this.connection.isClosed
      ? { cause: closedError() }
      : undefined;
    return this.#lease.expiryError(this.#calls.outage ?? closed);
  }

  #apply({ grants, callIn }: News): void {
    for (const [id, token] of grants) this.line.grant(id, token);
    this.#dueAt = Math.min(this.#dueAt, now() + callIn / 1000);
  }

  /**
   * Callers take their tickets one by one, each in a continuation of its own, and
   * stay in line until then: the task before may block for longer than the lease.
   */
  #awaitTurn(ticket: Ticket, start: () => void): void {
    new Promise<void>((resolve) => ticket.onTurn = resolve).then(() => {
      this.checkLease();
      if (this.#nextToStart() === ticket) {
        this.line.take(ticket);
        start();
      } else if (ticket.state !== "over") this.#awaitTurn(ticket, start);
      this.#nextStep = "none";
      this.#step();
    });
  }

  #nextToStart(): Ticket | undefined {
    const { first } = this.line;
    const mayStart = first?.state === "granted" && this.#lease.isTrusted;
    return mayStart ? first : undefined;
  }

  /** Takes a step in a microtask, so that a burst of callers makes one call. */
  #schedule(): void {
    if (this.#nextStep !== "none") return;
    this.#nextStep = "scheduled";
    Promise.resolve().then(() => {
      if (this.#nextStep !== "scheduled") return;
      this.#nextStep = "none";
      this.#step();
    });
  }

  #onAlarm(): void {
    const calls = this.#calls;
    if (calls.state === "inFlight" && this.connection.isStranded) {
      this.#onFailure(closedError());
    }
    if (calls.outage || calls.inFlightFor >= HANG_CHECK) {
      this.line.isStalled = true;
      this.line.refuseProvisional();
    }
    this.#step();
  }

  /** Does whatever the state asks for. */
  #step(): void {
    if (this.#nextStep === "afterTurn") return;
    const { line } = this;
    const calls = this.#calls;
    this.checkLease();
    const next = this.#nextToStart();
    if (next) {
      this.#nextStep = "afterTurn";
      return next.onTurn();
    }
    if (now() >= this.#nextCallAt()) this.#send();

    const isActive = !line.isEmpty;
    if (isActive) this.#inbox.add(this.#address, this);
    else this.#inbox.delete(this.#address);
    if (line.isBlocked) this.#inbox.listen();

    const hangs = isActive && calls.state === "inFlight";
    this.#alarm.set(
      Math.min(
        hangs ? now() + HANG_CHECK : this.#nextCallAt(),
        isActive ? this.#lease.expiresAt : Infinity,
      ),
      // Reports alone keep no process alive, and nor does a holder on a closed client.
      line.waiting > 0 || isActive && !this.connection.isClosed,
    );
  }

  #nextCallAt(): number {
    const { line } = this;
    const calls = this.#calls;
    const lease = this.#lease;
    switch (calls.state) {
      case "inFlight":
        return Infinity;
      case "backingOff":
        return calls.retryAt;
      case "abandoned":
        return line.isEmpty ? Infinity : -Infinity;
    }
    // A grant is left over only if the lease has to be renewed before it may be used.
    const isUrgent = calls.hasReports || line.canSend ||
      lease.state === "lost" || line.first?.state === "granted";
    if (isUrgent) return -Infinity;
    return Math.min(this.#dueAt, lease.renewAt);
  }

  #send(): void {
    const calls = this.#calls;
    const limits = this.#limits;
    const before = this.#confirmedLimits;
    const previous = before.shape === limits.shape ? undefined : before;
    const keys = previous
      ? this.keys.forSync(this.#address, [...previous.logs, ...limits.logs])
      : this.#syncKeys;
    const sentAt = now();
    const args = encodeRequest(this.#compose(sentAt, previous));
    const { number } = calls;
    this.#dueAt = Infinity;
    const finish = (handle: () => void): void => {
      this.checkLease();
      if (calls.isCurrent(number)) handle();
      this.#step();
    };
    this.connection.evaluate(SYNC, keys, args).then(decodeReply).then(
      (reply) => finish(() => this.#onReply(reply, sentAt, limits)),
      (error) => finish(() => this.#onFailure(error)),
    );
  }

  #compose(sentAt: number, previous: Limits | undefined): Request {
    const { line } = this;
    const calls = this.#calls;
    const lease = this.#lease;
    const reports = calls.begin(sentAt);
    const { number, confirmed } = calls;
    const waits = line.waitsInRedis || undefined;
    // In an outage each ticket that was sent would only add a report.
    if (lease.state !== "lost" && !calls.outage && !calls.hasUnsent) {
      line.send(number);
    }
    if (lease.state === "none" && line.waitsInRedis) lease.request(number);
    const hasSlots = line.hasHolders || calls.hasUnsent && lease.isActive;
    const header: Header = {
      number,
      confirmed,
      freshFrom: lease.freshFrom(number),
      leaseFor: hasSlots ? "slot" : line.needsPlace ? "place" : "nothing",
      waits,
      lastToken: lease.state === "held" ? this.#lastToken : 0,
      sentAt: calls.serverTimeAt(sentAt),
    };
    return {
      member: this.#address,
      header,
      limits: this.#limits.text,
      previous: previous?.text,
      reports,
      arrivals: line.arrivals(sentAt),
    };
  }

  #onReply(reply: Reply, sentAt: number, limits: Limits): void {
    const lease = this.#lease;
    this.#calls.confirm(reply.now / 1000);
    this.#confirmedLimits = limits;
    if (!reply.alive) {
      return this.#giveUpLease(lease.error("is no longer known to Redis"));
    }
    if (reply.lease > 0) lease.renew(sentAt, reply.lease / 1000);
    else lease.end("none");
    this.#lastToken = reply.token;
    this.#apply(reply.news);
    this.line.confirm();
    if (this.line.isEmpty) {
      this.#calls.forgetClock();
      if (limits === this.#limits) this.#dueAt = Infinity;
    }
  }

  /**
   * Calls are made again through a short outage. After that the callers get the error.
   * Holders keep trying until their lease ends, and reports go on being sent for as
   * long as what they give back would be missed.
   */
  #onFailure(error: unknown): void {
    const calls = this.#calls;
    const { lease, memory } = this.#limits;
    const outage = calls.fail(error, lease / 10);
    const { isClosed } = this.connection;
    if (!outage.isHopeless && !isClosed) return;
    const hadCallers = this.line.callers.size > 0;
    this.line.callers.rejectAll(this.#failure = error);
    calls.releaseConfirmations();
    if (!this.line.isEmpty) return;
    const isStale = !hadCallers && outage.age > lease + memory;
    if (isClosed || isLasting(error) || isStale) {
      calls.abandon();
      this.line.isStalled = false;
    }
  }

  /** Holders lose their slots. Waiters give back what they may have won, and queue again. */
  #giveUpLease(error: LeaseLostError): void {
    const calls = this.#calls;
    const { unused, lost } = this.line.reset();
    this.#lease.end("lost");
    for (const ticket of unused) calls.report({ type: "drop", ticket });
    calls.supersede();
    this.#schedule();
    for (const ticket of lost) ticket.onLost?.(error);
  }
}
