import { INSPECT } from "./inspect.ts";
import { SCOPE, Scope, signalOf } from "./scope.ts";
import type { AttemptContext, Context } from "./types.ts";

interface Fields {
  /** The handler stands in until the first use, for `console.log` skips the traps. */
  signal: AbortSignal | ContextHandler;
}

/**
 * Fills in `signal` on first use. An `AbortController` for every task costs
 * microseconds, an own getter hundreds of nanoseconds, and a getter on the
 * prototype is lost in `{ ...context }`. A proxy has none of these faults.
 */
export class ContextHandler implements ProxyHandler<Fields> {
  #scope: Scope | undefined;
  #parent: Scope | undefined;

  /** Without a `scope`, the first use makes one under `parent`. */
  constructor(scope?: Scope, parent?: Scope) {
    this.#scope = scope;
    this.#parent = parent;
  }

  /** The task's scope. */
  get scope(): Scope {
    return this.#scope ??= new Scope(this.#parent);
  }

  /** The task has settled, so no later abort may reach its signal. */
  close(): void {
    this.#parent = undefined;
    this.#scope?.close();
  }

  /** Makes the context. With `attempt`, it has that number. */
  createContext(attempt?: number): AttemptContext {
    const fields = attempt === undefined
      ? { signal: this }
      : { signal: this, attempt };
    return new Proxy<Fields>(fields, this) as AttemptContext;
  }

  get(fields: Fields, key: string | symbol): unknown {
    const signal = fields.signal;
    if (key === "signal") {
      return signal === this ? fields.signal = signalOf(this.scope) : signal;
    }
    if (key !== SCOPE) return fields[key as keyof Fields];
    // If the user overwrote `signal`, the new one cancels the nested call.
    const intact = signal === this || signal === signalOf(this.scope);
    return intact ? this.scope : undefined;
  }

  getOwnPropertyDescriptor(
    fields: Fields,
    key: string | symbol,
  ): PropertyDescriptor | undefined {
    this.get(fields, key);
    return Object.getOwnPropertyDescriptor(fields, key);
  }

  /** A frozen context could not be given its signal later. */
  preventExtensions(fields: Fields): boolean {
    this.get(fields, "signal");
    return Reflect.preventExtensions(fields);
  }
}

// Not in the class: V8 14.6 skips the `get` trap of one that has a computed key.
(ContextHandler.prototype as { [INSPECT]?(this: ContextHandler): unknown })[
  INSPECT
] = function (): AbortSignal {
  return signalOf(this.scope);
};

/** Makes the context of a task that `scope` cancels, or that nothing does. */
export function createContext(scope?: Scope): Context;
export function createContext(
  scope: Scope | undefined,
  attempt?: number,
): AttemptContext;
export function createContext(scope?: Scope, attempt?: number): Context {
  return new ContextHandler(scope).createContext(attempt);
}
