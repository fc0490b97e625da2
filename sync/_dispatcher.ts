import { Job } from "../_internal/job.ts";
import { noop } from "../_internal/promise.ts";
import { Scope } from "../_internal/scope.ts";
import { type Waiter, WaitList } from "../_internal/wait_list.ts";
import { DeadlineError } from "../async/deadline.ts";
import { queueFull } from "./_admission.ts";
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
  readonly running: WaitList<void, Ticket> = new WaitList();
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
    ticket.place = this.line.add(ticket, ticket.terms.priority);
    // The rate may yet let it through at once, in which case it needs no room.
    this.advance();
    if (this.line.size <= this.#maxWaiting) return;
    ticket.cancel(queueFull(this.#maxWaiting));
  }

  /** Starts or queues a task once there is room, and resolves then. */
  offer(ticket: Ticket): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#startOrPark(ticket)) return resolve();
      ticket.place = this.#producers.add(ticket, undefined, resolve, reject);
      this.advance();
    });
  }

  /** Cancels every task that has no slot. */
  clear(reason: unknown): void {
    // Producers go first, or the room that is made would let them in.
    for (let place; (place = this.#producers.peek() ?? this.line.peek());) {
      place.data.cancel(reason);
    }
  }

  withdraw(ticket: Ticket, reason: unknown): void {
    const { place, wake } = ticket;
    // A task that has started keeps its slot and its id until it ends.
    if (wake === undefined) return;
    this.ids.delete(ticket.terms.id);
    if (place!.list === this.running) return;
    if (place!.list === this.#producers) place!.reject(reason);
    else this.line.remove(place!);
    ticket.place = undefined;
    wake(ticket);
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
      const ticket = accept(this.#producers.peek()!);
      ticket.place = this.line.add(ticket, ticket.terms.priority);
    }
  }

  /** Waits for the rate for just as long as nothing else holds a task back. */
  #seekRate(pacer: Pacer): void {
    const wait = this.#rateWait;
    if (!this.#hasSlot || !this.#backlog) return wait?.abort(undefined);
    if (wait !== undefined) return;
    const scope = this.#rateWait = new Scope();
    pacer.join(1, scope, () => {
      scope.close();
      this.#grant();
      this.#fill();
    }, () => this.#rateWait = undefined);
  }

  /** Gives a slot to the task whose turn it is. */
  #grant(): void {
    const place = this.line.peek();
    if (place !== undefined) this.line.remove(place);
    const ticket = place?.data ?? accept(this.#producers.peek()!);
    this.#seat(ticket);
    ticket.wake!(ticket);
  }

  #seat(ticket: Ticket): void {
    ticket.place = this.running.add(ticket, undefined, noop, noop);
    this.#starting++;
  }

  readonly #resume = (ticket: Ticket): Promise<unknown> => {
    const { place, scope } = ticket;
    if (place === undefined) throw scope!.reason;
    const cancelled = scope?.aborted;
    // One that was cancelled since its grant has given up its id already.
    if (!cancelled) ticket.wake = undefined;
    this.#rateWait = undefined;
    this.#pacer?.pass(cancelled ? 0 : 1);
    return this.#start(ticket);
  };

  #start(ticket: Ticket): Promise<unknown> {
    const { id, timeout } = ticket.terms;
    const scope = ticket.scope ??= new Scope();
    let job!: Job<unknown>;
    const outcome = new Promise((resolve, reject) => {
      job = new Job(scope, resolve, reject);
    });
    ticket.outcome ??= outcome;
    job.onEnd = () => {
      scope.close();
      ticket.place!.remove();
      if (id !== undefined && ticket.wake === undefined) this.ids.delete(id);
      this.advance();
    };
    if (timeout < Infinity) job.expireAfter(timeout, () => this.#late(timeout));
    job.start(ticket.task);
    this.#starting--;
    // Only now, so that a task that pauses the rate holds back the next one.
    if (this.#pacer !== undefined) this.advance();
    return outcome;
  }

  #late(timeout: number): DeadlineError {
    const load = `${this.running.size} running, ${this.line.size} waiting`;
    return new DeadlineError(`The task took over ${timeout} ms (${load})`);
  }
}

/** Answers a producer, who may have left by an abort that is still on its way. */
function accept(producer: Waiter<void, Ticket>): Ticket {
  const { scope } = producer.data;
  if (scope?.aborted) producer.reject(scope.reason);
  else producer.resolve();
  return producer.data;
}
