import { checkFunction } from "../_internal/check.ts";
import { Scope, throwIfAborted } from "../_internal/scope.ts";
import { type Callee, withMembers } from "../_internal/shared_call.ts";
import type { Cadence } from "./_cadence.ts";

/**
 * Holds the last call of `fn` until its cadence says that it is due. It
 * listens to `parent` only while it holds one.
 */
export class Postponed {
  readonly #fn: Callee;
  readonly #cadence: Cadence;
  readonly #parent: Scope | undefined;
  #held: [self: unknown, args: unknown[]] | undefined;
  #scope: Scope | undefined;

  constructor(fn: unknown, cadence: Cadence, parent: Scope | undefined) {
    checkFunction("fn", fn);
    throwIfAborted(parent);
    this.#fn = fn as Callee;
    this.#cadence = cadence;
    this.#parent = parent;
  }

  get pending(): boolean {
    return this.#held !== undefined && !this.#parent?.aborted;
  }

  call(self: unknown, args: unknown[]): void {
    if (this.#parent?.aborted || this.#cadence.drops?.()) return;
    this.#held = [self, args];
    if (this.#cadence.call(this.#run)) this.#run();
    else this.#scope ??= this.#parent && new Scope(this.#parent, this);
  }

  flush(): void {
    if (!this.pending) return;
    this.#cadence.stop();
    this.#run();
  }

  /** Says whether it dropped a call. */
  clear(): boolean {
    const { pending } = this;
    this.#release();
    this.#cadence.stop();
    this.#cadence.reset?.();
    return pending;
  }

  onAbort(): void {
    this.clear();
  }

  // `fn` comes last: it may throw, or call the wrapper again.
  readonly #run = (): void => {
    const [self, args] = this.#held!;
    this.#release();
    this.#cadence.run();
    this.#fn.apply(self, args);
  };

  #release(): void {
    this.#scope?.close();
    this.#held = this.#scope = undefined;
  }
}

/** Makes a debounced or throttled function, which is `this` to its `fn`. */
export function postpone<F>(
  fn: unknown,
  cadence: Cadence,
  parent: Scope | undefined,
): F {
  const postponed = new Postponed(fn, cadence, parent);
  const wrapper = (...args: unknown[]): void => postponed.call(wrapper, args);
  return withMembers(wrapper, {
    clear: () => void postponed.clear(),
    flush: () => postponed.flush(),
    get pending(): boolean {
      return postponed.pending;
    },
  });
}
