import { expireAfter, Job } from "../_internal/job.ts";
import { Scope } from "../_internal/scope.ts";
import { WaitList } from "../_internal/wait_list.ts";
import { DeadlineError } from "../async/deadline.ts";
import { queueFull } from "./_admission.ts";
import { Line } from "./_line.ts";
import type { Pacer } from "./_pacer.ts";
import { PriorityLine } from "./_priority_line.ts";
import type { Keeper, Ticket } from "./_ticket.ts";

/**
 * Moves the tickets of a `TaskQueue` from the producers who wait for room, to
 * the line, to a slot. Every change of state ends in `advance()`, which calls no
 * code of the user's.
 */
export class Dispatcher implements Keeper {
  concurrency: number;
  paused: boolean;
  readonly line: PriorityLine<Ticket> = new PriorityLine();
  /** The tickets that hold a slot, from a microtask before their start. */
  readonly running: Line<Ticket> = new Line();
  readonly ids: Map<unknown, Ticket> = new Map();
  /** Served whenever the queue is left idle. */
  readonly idlers: WaitList = new WaitList();
  readonly #producers = new WaitList<void, Ticket>();
  readonly #maxWaiting: number;
  readonly #pacer: Pacer | undefined;
  /**
   * The queue as a whole waits for the rate, and picks a task when its turn
   * comes. Set from then until that task starts; an abort gives up the wait.
   */
  #rateWait: Scope | undefined;
  /** Tasks that have their slots, and whose call has not returned yet. */
  #starting = 0;

  constructor(
    concurrency: number,
    paused: boolean,
    maxWaiting: number,
    pacer: Pacer | undefined,
  ) {
    this.concurrency = concurrency;
    this.paused = paused;
    this.#maxWaiting = maxWaiting;
    this.#pacer = pacer;
  }

  get busy(): boolean {
    return this.running.size > 0 || this.#backlog;
  }

  get #backlog(): boolean {
    return this.line.size > 0 || this.#producers.size > 0;
  }

  get #hasSlot(): boolean {
    return !this.paused && this.running.size < this.concurrency;
  }

  /** Starts or queues a task. Past `maxWaiting`, its outcome rejects. */
  submit(ticket: Ticket): void {
    if (this.#startOrPark(ticket)) return;
    this.line.add(ticket, ticket.terms.priority);
    // The rate may yet let it through at once, in which case it needs no room.
    this.advance();
    if (this.line.size <= this.#maxWaiting) return;
    ticket.cancel(queueFull(this.#maxWaiting));
  }

  /** Starts or queues a task once there is room, and resolves then. */
  offer(ticket: Ticket): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#startOrPark(ticket)) return resolve();
      ticket.producer = this.#producers.add(ticket, undefined, resolve, reject);
      this.advance();
    });
  }

  /** Cancels every task that has no slot. */
  clear(reason: unknown): void {
    // Producers go first, or the room that is made would let them in.
    while (this.#producers.size > 0) {
      this.#producers.peek()!.data.cancel(reason);
    }
    while (this.line.size > 0) this.line.peek().cancel(reason);
  }

  withdraw(ticket: Ticket, reason: unknown): void {
    // A task that has started keeps its slot and its id until it ends.
    if (ticket.job !== undefined) return ticket.job.abort(reason);
    this.ids.delete(ticket.terms.id);
    // It has been woken already, and will find that it was cancelled.
    if (this.running.has(ticket)) return;
    if (ticket.producer !== undefined) ticket.producer.reject(reason);
    else this.line.remove(ticket, ticket.terms.priority);
    ticket.wake!(ticket);
    this.advance();
  }

  /** Gives out whatever is free: slots, room, and the news of being idle. */
  advance(): void {
    if (this.#pacer !== undefined) this.#seekRate(this.#pacer);
    else while (this.#hasSlot && this.#backlog) this.#grant();
    if (!this.busy) this.idlers.resolveAll();
    this.#fill();
  }

  /** Starts the task and says so, or readies the ticket to be woken. */
  #startOrPark(ticket: Ticket): boolean {
    const { id } = ticket.terms;
    if (id !== undefined) this.ids.set(id, ticket);
    // While a task is starting, this one would overtake it or nest inside it.
    const free = this.#hasSlot && !this.#backlog && this.#starting === 0;
    if (free && this.#pacer?.tryPass(1) !== false) {
      this.#seat(ticket);
      this.#start(ticket);
      return true;
    }
    // The continuation has the caller's async context. Its promise doubles as
    // the outcome, which spares each waiting task a promise and its resolvers.
    ticket.outcome = new Promise<Ticket>((wake) => ticket.wake = wake)
      .then(this.#resume);
    return false;
  }

  /** Lets producers into the line while it has room. */
  #fill(): void {
    while (this.#producers.size > 0 && this.line.size < this.#maxWaiting) {
      const ticket = this.#accept();
      this.line.add(ticket, ticket.terms.priority);
    }
  }

  /** Answers the oldest producer, to whom an abort may be on its way. */
  #accept(): Ticket {
    const producer = this.#producers.peek()!;
    const ticket = producer.data;
    ticket.producer = undefined;
    if (ticket.scope?.aborted) producer.reject(ticket.scope.reason);
    else producer.resolve();
    return ticket;
  }

  /** Waits for the rate for just as long as nothing else holds a task back. */
  #seekRate(pacer: Pacer): void {
    const wait = this.#rateWait;
    if (!this.#hasSlot || !this.#backlog) return wait?.abort(undefined);
    if (wait !== undefined) return;
    const scope = this.#rateWait = new Scope();
    pacer.join(1, scope, () => {
      this.#grant();
      this.#fill();
    }, () => this.#rateWait = undefined);
  }

  /** Gives a slot to the task whose turn it is. */
  #grant(): void {
    const queued = this.line.size > 0;
    const ticket = queued ? this.line.peek() : this.#accept();
    if (queued) this.line.remove(ticket, ticket.terms.priority);
    this.#seat(ticket);
    ticket.wake!(ticket);
  }

  #seat(ticket: Ticket): void {
    this.running.add(ticket);
    this.#starting++;
  }

  readonly #resume = (ticket: Ticket): Promise<unknown> => {
    if (!this.running.has(ticket)) throw ticket.scope!.reason;
    this.#rateWait = undefined;
    this.#pacer?.pass(ticket.scope?.aborted ? 0 : 1);
    return this.#start(ticket);
  };

  #start(ticket: Ticket): Promise<unknown> {
    const outcome = new Promise((resolve, reject) => {
      ticket.job = new Job(ticket.scope, resolve, reject);
    });
    ticket.outcome ??= outcome;
    const job = ticket.job!;
    const { timeout } = ticket.terms;
    job.onEnd = () => this.#end(ticket);
    if (timeout < Infinity) {
      expireAfter(job, timeout, () => this.#late(timeout));
    }
    job.start(ticket.task);
    this.#starting--;
    // Only now, so that a task that pauses the rate holds back the next one.
    if (this.#pacer !== undefined) this.advance();
    return outcome;
  }

  #end(ticket: Ticket): void {
    const { id } = ticket.terms;
    // A task that was cancelled before its start may have lost its id to another.
    if (id !== undefined && this.ids.get(id) === ticket) this.ids.delete(id);
    ticket.scope?.close();
    // An old ticket is collected late, and would keep a young job until then.
    ticket.job = undefined;
    this.running.remove(ticket);
    this.advance();
  }

  #late(timeout: number): DeadlineError {
    const load = `${this.running.size} running, ${this.line.size} waiting`;
    return new DeadlineError(`The task took over ${timeout} ms (${load})`);
  }
}
