import { invalid } from "../../_internal/check.ts";
import { lateInTurn } from "../../_internal/workerd.ts";
import type { Call } from "./call.ts";

function inUse(id: unknown): Error {
  return invalid("id", "one that is not in use", id, RangeError);
}

/**
 * The tasks of a `TaskQueue`, by id. A task keeps its id until it has ended. A
 * cancelled call rejects a few microtasks before that, so a handler of the rejection
 * may name a successor, which gets the id if the task ends in the same turn.
 */
export class TaskIds {
  readonly #owners = new Map<unknown, Call>();
  readonly #successors = new Map<unknown, Call>();
  readonly #justRejected = new Set<Call>();

  /** `call` has been rejected while its task runs. Its handlers are about to run. */
  async onRejected(call: Call): Promise<void> {
    await undefined;
    this.#justRejected.add(call);
    await lateInTurn();
    this.#justRejected.delete(call);
  }

  get(id: unknown): Call | undefined {
    return this.#successors.get(id) ?? this.#owners.get(id);
  }

  /** Throws unless a new call may have `id`. */
  check(id: unknown): void {
    const owner = this.get(id);
    if (owner && !this.#justRejected.has(owner)) throw inUse(id);
  }

  /**
   * Gives `call` its id. If it is a successor, it must not start before the result
   * has resolved: with the error that it has been cancelled with, if any.
   */
  add(call: Call): Promise<Error | undefined> | undefined {
    const { id } = call.options;
    if (!this.#owners.has(id)) return void this.#owners.set(id, call);
    this.#successors.set(id, call);
    return lateInTurn().then(() => {
      if (this.#successors.get(id) !== call) return;
      const error = inUse(id);
      call.cancel(error);
      return error;
    });
  }

  /** The task of `call` has ended, or will never start. */
  delete(call: Call): void {
    const { id } = call.options;
    const successor = this.#successors.get(id);
    if (successor !== call && this.#owners.get(id) !== call) return;
    this.#successors.delete(id);
    if (successor === call) return;
    if (successor) this.#owners.set(id, successor);
    else this.#owners.delete(id);
  }
}
