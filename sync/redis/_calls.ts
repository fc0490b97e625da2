import { Queue } from "../../_internal/queue.ts";
import type { Scope } from "../../_internal/scope.ts";
import { SharedTimer } from "../../_internal/shared_timer.ts";
import { now } from "../../_internal/timer.ts";
import { WaitList } from "../../_internal/wait_list.ts";
import { FailureRun } from "./_outage.ts";
import { BATCH, type Report } from "./_protocol.ts";

/** The longest wait for a report to be confirmed, in milliseconds. */
const LONGEST_CONFIRMATION = 1000;

/**
 * The calls of one member to Redis, and the reports that they carry. One call is under
 * way at a time, and carries all that no answered call has. So a call that fails is
 * never sent again: the next one makes up for it, whether or not Redis ran it.
 */
export class Calls {
  /**
   * - `"idle"`: the next call goes when there is something to say.
   * - `"inFlight"`: call `number` is under way.
   * - `"backingOff"`: it has failed, and the next goes at `retryAt`.
   * - `"abandoned"`: calls fail, and nobody waits. The reports go with the next caller.
   */
  state: "idle" | "inFlight" | "backingOff" | "abandoned" = "idle";
  /** The number of the last call that was sent, and of the last that was answered. */
  number = 0;
  confirmed = 0;
  retryAt = Infinity;
  /** Set from a failure until a call is answered. */
  outage: FailureRun | undefined;
  readonly #unsent = new Queue<Report>();
  #unconfirmed: Report[] = [];
  /** How many reports have been confirmed. */
  #delivered = 0;
  /** Those who wait until so many reports are confirmed, or until a time. */
  readonly #confirmations = new WaitList<
    void,
    { count: number; until: number }
  >(
    () => this.#serveConfirmations(),
  );
  #timer: SharedTimer | undefined;
  #sentAt = 0;
  /** The server's clock less ours, as far as the replies pin it down. */
  #clockOffset = Infinity;

  /** For how many milliseconds a call has been under way. */
  get inFlightFor(): number {
    return this.state === "inFlight" ? now() - this.#sentAt : 0;
  }

  get hasReports(): boolean {
    return this.#unconfirmed.length > 0 || this.hasUnsent;
  }

  get hasUnsent(): boolean {
    return this.#unsent.size > 0;
  }

  report(report: Report): void {
    this.#unsent.push(report);
    if (this.state === "abandoned") this.state = "idle";
  }

  /**
   * Resolves when Redis has all reports so far, or cannot be told soon, or `parent`
   * aborts. Never rejects.
   */
  confirmation(parent: Scope | undefined): Promise<void> {
    return new Promise((resolve) => {
      if (parent?.aborted || !this.hasReports) return resolve();
      const count = this.#delivered + this.#unconfirmed.length +
        this.#unsent.size;
      const until = now() + LONGEST_CONFIRMATION;
      this.#confirmations.add(
        { count, until },
        parent,
        resolve,
        () => resolve(),
      );
      this.#serveConfirmations();
    });
  }

  /** Starts the next call, and gives its reports. */
  begin(sentAt: number): Report[] {
    this.#sentAt = sentAt;
    const reports = this.#unconfirmed;
    this.state = "inFlight";
    this.number++;
    while (reports.length < BATCH && this.hasUnsent) {
      const report = this.#unsent.shift();
      report.call = this.number;
      reports.push(report);
    }
    return reports;
  }

  /** Whether the outcome of call `number` is still awaited. */
  isCurrent(number: number): boolean {
    return this.state === "inFlight" && number === this.number;
  }

  /** The call has been answered. It ran at `serverTime`, in milliseconds. */
  confirm(serverTime: number): void {
    this.state = "idle";
    this.confirmed = this.number;
    this.outage = undefined;
    this.#delivered += this.#unconfirmed.length;
    this.#unconfirmed = [];
    // The script ran between the sending and now.
    const offset = Math.min(this.#clockOffset, serverTime - this.#sentAt);
    this.#clockOffset = Math.max(offset, serverTime - now());
    this.#serveConfirmations();
  }

  /** The call has failed. The next goes in `longestWait` ms at the latest. */
  fail(cause: unknown, longestWait: number): FailureRun {
    const outage = this.outage ??= new FailureRun();
    this.state = "backingOff";
    this.retryAt = now() + Math.min(outage.fail(cause), longestWait);
    return outage;
  }

  /** Lets the next call go without waiting for one that may hang. */
  supersede(): void {
    if (this.state === "inFlight") this.state = "idle";
  }

  abandon(): void {
    this.state = "abandoned";
    this.outage = undefined;
  }

  /** Lets those go on who wait for a confirmation. */
  releaseConfirmations(): void {
    this.#confirmations.resolveAll();
    this.#serveConfirmations();
  }

  /** The server's clock at `time`, in microseconds, or later if that is not known. */
  serverTimeAt(time: number): number {
    return Math.floor(Math.min((time + this.#clockOffset) * 1000, 2 ** 53));
  }

  /** The clocks drift apart while no reply compares them. */
  forgetClock(): void {
    this.#clockOffset = Infinity;
  }

  #serveConfirmations(time = -Infinity): void {
    let first;
    while ((first = this.#confirmations.peek())) {
      const { count, until } = first.data;
      if (count > this.#delivered && until > time) break;
      first.resolve();
    }
    if (first === undefined) {
      this.#timer?.clear();
      this.#timer = undefined;
      return;
    }
    const { until } = first.data;
    if (this.#timer?.knownLost === false) return;
    this.#timer?.clear();
    this.#timer = new SharedTimer(until - now(), () => {
      this.#timer = undefined;
      this.#serveConfirmations(Math.max(until, now()));
    });
  }
}
