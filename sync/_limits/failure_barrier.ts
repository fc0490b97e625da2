import { noop } from "../../_internal/promise.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { lateInTurn, ON_WORKERD } from "../../_internal/workerd.ts";

/**
 * Holds back starts until the handlers of a failure have run. The slot of a failed task is
 * free at once, but a handler of the failure runs a microtask later, and may
 * want to stop the next task.
 */
export class FailureBarrier {
  /** Set while starts are held back. They go on in its continuations, in order. */
  pending: Promise<void> | undefined;

  /**
   * Holds back starts until `heard`, which must not reject, has settled, and then
   * for two steps: one in which the handlers run, and one for a wrapper such as
   * `withConcurrency` to pass the failure on.
   */
  until(heard: Promise<unknown> = Promise.resolve()): void {
    const earlier = this.pending;
    const pending = this.pending = heard.then().then(() => earlier);
    pending.then(() => {
      if (this.pending === pending) this.pending = undefined;
    });
  }
}

/**
 * Resolves when `heard` settles, or else in the next turn of the event loop. Whoever
 * is to hear of a failure may itself be waiting for a call that is held back.
 */
export function withinTurn(heard: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    // On workerd, the request may end before the next turn, and all would wait.
    const turn = ON_WORKERD
      ? void lateInTurn().then(resolve)
      : nextTurn(resolve);
    heard.then(noop, noop).then(() => (turn?.clear(), resolve()));
  });
}
