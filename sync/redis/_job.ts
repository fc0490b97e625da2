import { Job } from "../../_internal/job.ts";
import type { Scope } from "../../_internal/scope.ts";

/**
 * A job whose outcome waits until Redis knows that its ticket is given back.
 * Otherwise a program that then closes its client would leave the slot taken
 * for a whole lease. An abort waits for nothing.
 */
export class RemoteJob<T> extends Job<T> {
  /** Set when the ticket is given back. Never rejects. */
  confirmation: Promise<void> | undefined;

  constructor(
    parent: Scope | undefined,
    resolve: (value: T) => void,
    reject: (error: unknown) => void,
  ) {
    super(parent, (value) => this.#after(() => resolve(value)), (error) => {
      this.#after(() => reject(error));
    });
  }

  #after(settle: () => void): void {
    if (this.confirmation && !this.scope.aborted) {
      this.confirmation.then(settle);
    } else settle();
  }
}
