import { checkFunction } from "../_internal/check.ts";
import { Scope, throwIfAborted } from "../_internal/scope.ts";
import { type Callee, withMembers } from "../_internal/shared_call.ts";
import type { Schedule } from "./_schedule.ts";

/**
 * Holds the last call of `fn` until its schedule says that it is due. It
 * listens to `parent` only while it holds one.
 */
export class DelayedCall {
  readonly #fn: Callee;
  readonly #schedule: Schedule;
  readonly #parent: Scope | undefined;
  #held: [self: unknown, args: unknown[]] | undefined;
  #scope: Scope | undefined;

  constructor(fn: unknown, schedule: Schedule, parent: Scope | undefined) {
    checkFunction("fn", fn);
    throwIfAborted(parent);
    this.#fn = fn as Callee;
    this.#schedule = schedule;
    this.#parent = parent;
  }

  get pending(): boolean {
    return this.#held !== undefined && !this.#parent?.aborted;
  }

  call(self: unknown, args: unknown[]): void {
    if (this.#parent?.aborted || this.#schedule.drops?.()) return;
    this.#held = [self, args];
    if (this.#schedule.call(this.#run)) this.#run();
    else this.#scope ??= this.#parent && new Scope(this.#parent, this);
  }

  flush(): void {
    if (!this.pending) return;
    this.#schedule.stop();
    this.#run();
  }

  /** Says whether it dropped a call. */
  clear(): boolean {
    const { pending } = this;
    this.#release();
    this.#schedule.stop();
    this.#schedule.reset?.();
    return pending;
  }

  onAbort(): void {
    this.clear();
  }

  // The state is settled before `fn` runs, for it may throw or call the wrapper.
  readonly #run = (): void => {
    const [self, args] = this.#held!;
    this.#release();
    this.#schedule.run();
    this.#fn.apply(self, args);
  };

  #release(): void {
    this.#scope?.close();
    this.#held = this.#scope = undefined;
  }
}

/** Makes a debounced or throttled function, which is `this` to its `fn`. */
export function delayCalls<F>(
  fn: unknown,
  schedule: Schedule,
  parent: Scope | undefined,
): F {
  const delayed = new DelayedCall(fn, schedule, parent);
  const wrapper = (...args: unknown[]): void => delayed.call(wrapper, args);
  return withMembers(wrapper, {
    clear: () => void delayed.clear(),
    flush: () => delayed.flush(),
    get pending(): boolean {
      return delayed.pending;
    },
  });
}
