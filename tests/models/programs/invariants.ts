// Watches a program from the outside, and notes each rule that is broken. The
// rules are those of docs/contract.md; nothing here knows how they are kept.

import { getEventListeners } from "node:events";
import { Bodies } from "./bodies.ts";
import { Call, Run } from "./calls.ts";
import { hasEnded, hasSurelyEnded } from "./ended.ts";
import { Breaker, Slots } from "./limits.ts";
import { QueueTimeouts } from "./queue_timeouts.ts";
import { Turns } from "./turns.ts";

/** The invariants, by the name under which a violation is reported. */
export const INVARIANTS = {
  slots: "No more tasks run than there are slots",
  rate: "No more tasks start than a rate allows",
  pause: "Nothing starts during a pause",
  breaker: "Nothing starts while a breaker is open",
  stop: "Nothing starts once its call is aborted, cleared or over",
  heard: "A failure is heard before its slot starts another task",
  waits: "Whoever promises to wait for tasks has waited",
  prompt: "An abort rejects the call and reaches its tasks at once",
  stalls: "No call waits while all that it needs is free",
  order: "Calls take their turns by priority, and then by arrival",
  crowd: "At most eight calls of one key wait at other limiters",
  queueTimeout: "A wait for a turn ends at `queueTimeout`, and for good",
  body:
    "A body reaches its reader whole, unless its caller aborts; or is cancelled",
  channel: "Each value that is sent is received once",
  settles: "Every call settles",
  errors: "No call fails with a programming error",
  leftovers: "No timer, listener, count or unhandled rejection is left",
};

/** Is told of all that happens in one program. */
export class Monitor {
  /** `{ invariant, message }`, in order. */
  violations = [];
  trace = [];
  calls = [];
  runs = [];
  #clock;
  #readsSignals;
  #signals = new Set();
  /** For each value, how often it was sent less how often it was received. */
  #balance = new Map();

  /**
   * Without `readsSignals`, the checks that read every signal are off, so that
   * contexts whose signal is never made get tested too.
   */
  constructor(clock, readsSignals) {
    this.#clock = clock;
    this.#readsSignals = readsSignals;
    const report = this.#report.bind(this);
    this.turns = new Turns(clock, report);
    this.queueTimeouts = new QueueTimeouts(clock, report);
    this.bodies = new Bodies(clock, report);
  }

  log(text) {
    this.trace.push([this.#clock.now, text]);
  }

  #report(invariant, message) {
    this.violations.push({ invariant, message });
    this.log(`BROKEN (${invariant}): ${message}`);
  }

  // Calls and their tasks

  onCall(fields) {
    const name = `${fields.name}/${this.calls.length + 1}`;
    const call = new Call({ ...fields, name });
    this.calls.push(call);
    fields.parent?.calls.push(call);
    if (fields.peers) (call.peers = fields.peers).push(call);
    for (const { limit, weight = 1 } of call.claims) {
      limit.heaviest = Math.max(limit.heaviest, weight);
    }
    if (call.limiter?.closed) call.stopped = "its queue is closed";
    this.turns.onCall(call);
    this.queueTimeouts.onCall(call);
    this.log(
      `${name} is called${fields.parent ? ` by ${fields.parent.name}` : ""}`,
    );
    return call;
  }

  onStart(call, context) {
    const run = new Run(`task ${this.runs.length + 1}`, call, context);
    this.log(`${run.name} starts, for ${call.name}`);
    const stopped = this.#whyStopped(run);
    if (stopped) this.#report("stop", `${run.name} starts, but ${stopped}`);
    for (const claim of call.claims) {
      const [invariant, why] = claim.limit.start(run, claim) ?? [];
      if (invariant) this.#report(invariant, `${run.name} starts, but ${why}`);
    }
    this.turns.onStart(call);
    this.queueTimeouts.onStart(call);
    this.runs.push(run);
    call.runs.push(run);
    return run;
  }

  #whyStopped(run) {
    const { call } = run;
    const { shared, permit, outlives } = call.traits;
    if (call.stopped) return call.stopped;
    // A permit reaches its caller a microtask after it was granted.
    if (permit) return;
    if (call.settled && !shared && !outlives) return "its call has settled";
    if (!this.#readsSignals) return;
    // A shared run may go on for the sake of another caller.
    if (shared ? run.aborted : call.aborted) return "its signal has aborted";
  }

  onTaskSettled(run, failure) {
    run.settled = true;
    run.failure = failure;
    this.log(`${run.name} ${describe(failure)}`);
    if (!failure && run.call.limiter?.opaque === false && !run.aborted) {
      run.call.stopped ??= `${run.name} has succeeded`;
    }
  }

  onCallSettled(call, failure) {
    call.settled = true;
    call.failed = failure !== undefined;
    this.log(`${call.name} ${describe(failure)}`);
    // The promise of a call whose task outlives it says nothing of the task.
    if (!call.traits.outlives) {
      for (const run of call.runs) run.failure = undefined;
    }
    if (call.traits.waits) this.#expectEnded(call.name, call.runs);
    this.checkError(call.name, failure?.error);
    this.queueTimeouts.onSettled(call, failure?.error);
  }

  /** A callback of `limiter`, such as `onRetry`, was told of `error`. */
  onHeard(limiter, error) {
    for (const run of this.runs) {
      if (run.failure?.error === error && run.call.uses(limiter)) {
        run.failure = undefined;
      }
    }
    // An inner `Policy` wraps the last failure in a `RetryError`.
    if (error?.cause !== undefined) this.onHeard(limiter, error.cause);
  }

  /** Programs pass only good arguments, and their tasks throw plain errors. */
  checkError(name, error) {
    if ([TypeError, RangeError, ReferenceError].includes(error?.constructor)) {
      this.#report("errors", `${name} fails with ${error.stack}`);
    }
  }

  #expectEnded(waiter, runs) {
    const run = runs.find((run) => !hasEnded(run));
    if (run) {
      this.#report("waits", `${waiter} settles before ${run.name} has ended`);
    }
  }

  // Stops

  /** An abort came while no microtask was pending, so no permit was on its way. */
  onAbortAtRest() {
    for (const call of this.calls) {
      if (call.traits.permit && !call.settled && call.aborted) {
        call.stopped ??= "it was aborted while it waited";
      }
    }
  }

  /**
   * The calls that `queue` has taken on. One that is still being made, as when it
   * sets off a breaker's callback, may count as coming after that callback.
   */
  #callsIn(queue) {
    return this.calls.filter((call) =>
      call.limiter === queue && (call.isMade || call.runs.length > 0)
    );
  }

  onClear(queue) {
    for (const call of this.#callsIn(queue)) {
      if (call.runs.length > 0) continue;
      call.stopped ??= "its queue was cleared";
      call.dropped = true;
    }
  }

  onCancel(queue) {
    this.onClear(queue);
    for (const call of this.#callsIn(queue)) call.dropped = true;
    for (const run of this.runs) {
      if (run.call.uses(queue) && !run.settled && !run.aborted) {
        run.call.stopped ??= "its queue was cancelled";
      }
    }
  }

  /**
   * Notes what `idle()` or `close()` has to wait for, and gives the function to
   * call when it resolves. Work that comes later may have come too late.
   */
  onWaitForIdle(name, queue) {
    const calls = this.#callsIn(queue);
    const runs = this.runs.filter((run) => run.call.uses(queue));
    const reads = runs.filter(({ call, body }) =>
      call.limiter === queue && body?.isBeingRead
    );
    return () => {
      const read = reads.find(({ body }) => body.isBeingRead);
      if (read) {
        this.#report(
          "waits",
          `${name} settles while ${read.body.name} is read`,
        );
      }
      this.#expectEnded(name, [...runs, ...calls.flatMap(({ runs }) => runs)]);
      for (const call of calls) call.stopped ??= `${name} has resolved`;
    };
  }

  // Channels and signals

  onSent(value) {
    this.log(`${value} is sent`);
    this.#balance.set(value, (this.#balance.get(value) ?? 0) + 1);
  }

  onReceived(value) {
    this.log(`${value} is received`);
    this.#balance.set(value, (this.#balance.get(value) ?? 0) - 1);
  }

  /** The library was given `signal`, and must leave no listener on it. */
  onSignal(signal) {
    if (signal) this.#signals.add(signal);
  }

  // Checks between timers, and at the end

  /** Checks what must hold whenever no microtask is pending. */
  checkAtRest(limiters) {
    this.turns.checkAtRest();
    this.queueTimeouts.checkAtRest();
    this.bodies.checkAtRest(this.#readsSignals);
    let busy = this.bodies.mayHoldSlots;
    for (const call of this.calls) {
      const running = call.runs.filter((run) => !run.settled);
      if (call.settled && running.length === 0) continue;
      busy = true;
      if (call.dropped && !call.settled) {
        this.#report(
          "prompt",
          `${call.name} is cancelled, but has not settled`,
        );
      }
      if (this.#readsSignals && call.aborted) this.#checkAborted(call, running);
      else if (!call.settled && call.runs.length === 0) {
        this.#checkWaiting(call);
      }
    }
    // A task from `enqueue` may still wait, though its call has settled.
    // And a queue is busy until another limiter has returned.
    busy ||= limiters.some(({ counts, opaque }) => {
      const { waiting, running } = counts?.() ?? {};
      return waiting > 0 || opaque && running > 0;
    });
    if (!busy && this.#clock.libraryTimers > 0) {
      this.#report("leftovers", "a timer is set, though all work is over");
    }
  }

  #checkAborted(call, running) {
    const { waits, shared } = call.traits;
    if (!call.settled && (!waits || call.runs.every(hasSurelyEnded))) {
      this.#report("prompt", `${call.name} is aborted, but has not settled`);
    }
    const untold = running.find((run) => run.context.signal && !run.aborted);
    if (untold && !shared) {
      this.#report(
        "prompt",
        `${call.name} is aborted, but ${untold.name} is not`,
      );
    }
  }

  #checkWaiting(call) {
    // The timer that wakes the call may be the next to fire.
    if (this.#clock.hasDueTimer) return;
    if (!call.limiter || call.limiter.opaque) return;
    const blocking = call.claims.map(({ limit }) => limit)
      .filter((limit) => !limit.exact || !limit.hasRoom());
    if (blocking.length === 0) {
      this.#report("stalls", `${call.name} waits for nothing`);
    }
    const isRefused = blocking.some((limit) =>
      limit instanceof Breaker && !limit.hasRoom()
    );
    if (isRefused && !blocking.some((limit) => limit instanceof Slots)) {
      this.#report("stalls", `${call.name} waits for a rate to be refused`);
    }
  }

  /** Checks what must hold once the last timer has fired. */
  checkAtEnd(limiters) {
    for (const call of this.calls) {
      if (!call.settled) this.#report("settles", `${call.name} never settles`);
      const isOwed = call.traits.outlives && call.settled && !call.failed &&
        call.runs.length === 0 && !call.stopped && !call.aborted;
      if (isOwed) this.#report("settles", `${call.name} never runs its task`);
    }
    for (const { name, settled } of this.runs) {
      if (!settled) this.#report("settles", `${name} never settles`);
    }
    for (const [value, balance] of this.#balance) {
      if (balance > 0) this.#report("channel", `${value} is lost`);
      if (balance < 0) {
        this.#report("channel", `${value} is received too often`);
      }
    }
    for (const { name, counts } of limiters) {
      for (const [key, count] of Object.entries(counts?.() ?? {})) {
        if (count) this.#report("leftovers", `${name} has ${count} ${key}`);
      }
    }
  }

  /** Checks what must hold once the unread bodies have been cancelled too. */
  checkLeftovers(unhandled) {
    for (const signal of this.#signals) {
      if (getEventListeners(signal, "abort").length > 0) {
        this.#report("leftovers", "a signal still has a listener");
      }
    }
    for (const reason of unhandled) {
      this.#report("leftovers", `unhandled rejection: ${reason}`);
    }
  }
}

function describe(failure) {
  if (!failure) return "succeeds";
  return `fails: ${failure.error?.message ?? failure.error}`;
}
