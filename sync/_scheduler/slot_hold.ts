import type { Job } from "../../_internal/job.ts";

/**
 * Keeps the slots of an attempt past its result, as a response's body needs. To
 * every limit, ours or not, the attempt ends only when the hold is released.
 */
export class SlotHold {
  /** The attempt. */
  readonly job: Job<unknown> | undefined;
  #waiters: (() => void)[] | undefined = [];

  constructor(job: Job<unknown> | undefined) {
    this.job = job;
  }

  get isHeld(): boolean {
    return this.#waiters !== undefined;
  }

  /** Calls back at the release, which may be now. */
  onRelease(callback: () => void): void {
    if (this.#waiters) this.#waiters.push(callback);
    else callback();
  }

  /** Does nothing the second time. */
  release(): void {
    const waiters = this.#waiters;
    this.#waiters = undefined;
    waiters?.forEach((callback) => callback());
  }
}
