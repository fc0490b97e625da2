import { untraced } from "../../_internal/stack.ts";
import { now, Timer } from "../../_internal/timer.ts";
import { DeadlineError } from "../../async/deadline.ts";
import type { Call, CallLane } from "../_scheduler/call.ts";
import type { Refusal } from "../_scheduler/guard.ts";

interface Wait {
  readonly due: number;
  readonly timer: Timer;
}

/** The option `queueTimeout`: ends the calls that wait too long for one turn. */
export class QueueTimeout {
  readonly #ms: number;
  /** The calls that wait, by lane and in the order in which they are due. */
  readonly #waits = new Map<CallLane, Map<Call, Wait>>();

  constructor(ms: number) {
    this.#ms = ms;
  }

  /** Why a call need not join the line of `lane` at all, if a pause says so. */
  refusal(lane: CallLane): Refusal | undefined {
    const pause = lane.pausedFor;
    return pause > this.#ms ? this.#expiry(pause) : undefined;
  }

  /** `call` has begun to wait. */
  start(call: Call): void {
    this.stop(call);
    const timer = new Timer(this.#ms, () => this.#expire(call));
    const waits = this.#waits.get(call.lane) ?? new Map();
    waits.set(call, { due: now() + this.#ms, timer });
    this.#waits.set(call.lane, waits);
  }

  /** `call` no longer waits, if it did. */
  stop(call: Call): void {
    const waits = this.#waits.get(call.lane);
    waits?.get(call)?.timer.clear();
    waits?.delete(call);
    if (waits?.size === 0) this.#waits.delete(call.lane);
  }

  /** Ends the calls of `changed`, or of any lane, that a pause will outlast. */
  onLimitChange(changed: CallLane | undefined): void {
    for (const lane of changed ? [changed] : [...this.#waits.keys()]) {
      const pause = lane.pausedFor;
      if (pause === 0) continue;
      for (const [call, { due }] of this.#waits.get(lane) ?? []) {
        if (due >= now() + pause) break;
        this.#expire(call, pause);
      }
    }
  }

  #expire(call: Call, pause?: number): void {
    this.stop(call);
    call.lane.owner.evict(call, this.#expiry(pause));
  }

  #expiry(pause: number | undefined): Refusal {
    const message = pause === undefined
      ? `The call waited over ${this.#ms} ms for its turn`
      : `The call may wait ${this.#ms} ms for its turn, and a pause has ${
        Math.ceil(pause)
      } ms left`;
    return { error: untraced(new DeadlineError(message)), isFinal: true };
  }
}
