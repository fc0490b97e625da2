// The option `queueTimeout`: the longest that a call waits for one turn.

import { DeadlineError } from "../../../mod.ts";
import { Breaker, Pause } from "./limits.ts";

/** Watches the calls on a queue that has a `queueTimeout`. */
export class QueueTimeouts {
  /** For a call that waits, or will after a backoff: `{ from, due }`, at the latest. */
  #waits = new Map();
  #clock;
  #report;

  constructor(clock, report) {
    this.#clock = clock;
    this.#report = (message) => report("queueTimeout", message);
  }

  onCall(call) {
    this.#waitFrom(call, this.#clock.now, true);
  }

  onStart(call) {
    this.#waits.delete(call);
  }

  onBackoff(call, error, ms) {
    if (this.#isTimeout(call, error)) {
      this.#report(`${call.name} is retried after its wait has timed out`);
    }
    this.#waitFrom(call, this.#clock.now + ms, false);
  }

  onSettled(call, error) {
    const wait = this.#waits.get(call);
    if (wait?.isFirst && this.#isTimeout(call, error)) {
      const isEarly = this.#clock.now < wait.due &&
        pausedUntil(call) < wait.due;
      if (isEarly) this.#report(`${call.name} gives up before ${wait.due} ms`);
    }
    this.#waits.delete(call);
  }

  checkAtRest() {
    const { now, hasDueTimer } = this.#clock;
    if (hasDueTimer) return;
    for (const [call, { from, due }] of this.#waits) {
      if (now >= due) this.#report(`${call.name} waits past ${due} ms`);
      else if (now >= from && pausedUntil(call) > due) {
        this.#report(`${call.name} waits in a pause that lasts past ${due} ms`);
      }
    }
  }

  #waitFrom(call, from, isFirst) {
    const ms = call.limiter?.queueTimeout;
    if (ms) this.#waits.set(call, { from, due: from + ms, isFirst });
  }

  /** Whether `error` can only be that of the call's own wait. */
  #isTimeout(call, error) {
    return error instanceof DeadlineError && this.#waits.has(call) &&
      !call.aborted &&
      call.parts.every((part) => part === call.limiter || !part.setsDeadlines);
  }
}

/** When the pauses that the call's own queue knows of are over. */
function pausedUntil({ claims }) {
  const pauses = claims.filter(({ limit, indirect }) =>
    !indirect && limit instanceof Pause && !(limit instanceof Breaker)
  );
  return Math.max(...pauses.map(({ limit }) => limit.until));
}
