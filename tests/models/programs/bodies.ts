// What must be true of the bodies of responses: "Bodies" in docs/fetch.md.

/** The body of one response of the mock `fetch`. */
class Body {
  /** `"complete"`, `"aborted"` or `"cancelled"`, once the stream has ended. */
  ending;
  /** Whether a chunk has been asked for. */
  wasAsked = false;
  /** Set once the caller has it. */
  response;
  #deliveredAt;
  #clock;

  constructor(run, { chunks, reads }, status, clock) {
    Object.assign(this, { run, chunks, reads, status });
    this.name = `the body of ${run.name}`;
    this.#clock = clock;
  }

  get isBeingRead() {
    return this.wasAsked && !this.ending;
  }

  /** Whether the library may still keep slots for it. */
  get mayHoldSlots() {
    const { now, hasDueTimer } = this.#clock;
    // An unread body is let go in the next turn of the event loop.
    const isNew = this.#deliveredAt === now && hasDueTimer;
    return !this.ending && (this.wasAsked || isNew);
  }

  /** Whether it must keep `starting`, a call, out of the slot of this claim. */
  holdsSlot({ indirect, forRate }, starting) {
    if (this.ending || forRate) return false;
    if (this.reads === "at once" && this.status === 200) return true;
    // Otherwise it takes our own slots again, and a call that waits at another
    // limiter has its slots already. A 503 gave them up, as a failed attempt.
    return this.wasAsked && !indirect && !starting.limiter?.opaque;
  }

  onDelivered(response) {
    this.response = response;
    this.#deliveredAt = this.#clock.now;
  }

  /** Cancels it, as its reader. That rejects if it has been aborted. */
  cancel() {
    this.isGivenUp = true;
    return this.response.body.cancel().catch(() => {});
  }
}

/** All the bodies of one program. */
export class Bodies {
  #all = [];
  #clock;
  #report;

  constructor(clock, report) {
    this.#clock = clock;
    this.#report = (message) => report("body", message);
  }

  get mayHoldSlots() {
    return this.#all.some((body) => body.mayHoldSlots);
  }

  add(run, args, status) {
    run.body = new Body(run, args, status, this.#clock);
    this.#all.push(run.body);
    return run.body;
  }

  /** A read has ended, with so many bytes or with an `error`. */
  onRead({ name, chunks, run: { call } }, { length, error }) {
    if (length === chunks.length) return;
    if (call.aborted && error === call.source.signal.reason) return;
    this.#report(`the read of ${name} gives ${error ?? `${length} bytes`}`);
  }

  checkAtRest(readsSignals) {
    for (const { name, ending, response, isGivenUp, run } of this.#all) {
      const { call } = run;
      if (ending === "complete" || isGivenUp) continue;
      if (!response) {
        if (!ending && call.settled) {
          this.#report(`${name} is neither handed over nor cancelled`);
        }
      } else if (ending) {
        if (!call.aborted) this.#report(`${name} is ${ending} for no reason`);
      } else if (readsSignals && call.aborted) {
        this.#report(`${call.name} is aborted, but ${name} is not`);
      }
    }
  }

  /** Cancels the bodies that were left unread, and says whether there were any. */
  cancelUnread() {
    const unread = this.#all.filter((body) =>
      body.response && !body.ending && body.reads === "never"
    );
    for (const body of unread) body.cancel();
    return unread.length > 0;
  }
}
