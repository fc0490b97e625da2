import {
  checkBoolean,
  checkCallback,
  checkFunction,
  checkOptions,
} from "../_internal/check.ts";
import type { Scope } from "../_internal/scope.ts";
import { type Callee, SharedCall, taskOf } from "../_internal/shared_call.ts";
import { stableKey } from "./stable_key.ts";

interface Options {
  key?(...args: unknown[]): unknown;
  context?: boolean;
}

/** A call that has not settled. */
export interface InFlightCall {
  readonly call: SharedCall;
  readonly group: unknown;
}

/** The calls of `fn` that have not settled, one to a key. */
export class InFlightCalls {
  /** A flight that is taken out still serves its callers, but does not land. */
  readonly byKey: Map<unknown, InFlightCall> = new Map();
  readonly #fn: Callee;
  readonly #key: Options["key"];
  readonly #context: boolean;

  constructor(fn: unknown, options: Options) {
    checkFunction("fn", fn);
    checkOptions(options);
    const { key, context = false } = options;
    checkCallback("key", key);
    checkBoolean("context", context);
    this.#fn = fn as Callee;
    this.#key = key;
    this.#context = context;
  }

  keyOf(args: unknown[]): unknown {
    const key = this.#key;
    if (key) return key(...args);
    // Building a string would be most of the cost of a hit. These cannot be
    // taken for a stable key, which starts with "[".
    const first = args[0];
    const isOwnKey = args.length === 1 &&
      (typeof first === "number" ||
        typeof first === "string" && first[0] !== "[");
    return isOwnKey ? first : stableKey(...args);
  }

  /** Joins the flight of `key`, if there is one. */
  join(key: unknown, parent: Scope | undefined): Promise<unknown> | undefined {
    return this.byKey.get(key)?.call.join(undefined, parent);
  }

  /**
   * Calls `fn`. On success, `land` is given the value and a function that says
   * whether the flight still has its key. If `land` throws, the flight fails.
   */
  start(
    key: unknown,
    self: unknown,
    args: unknown[],
    parent: Scope | undefined,
    group?: unknown,
    land?: (value: unknown, isCurrent: () => boolean) => void,
  ): Promise<unknown> {
    const isCurrent = (): boolean => this.byKey.get(key)?.call === call;
    const forget = (): unknown => isCurrent() && this.byKey.delete(key);
    const call: SharedCall = new SharedCall((value) => {
      land?.(value, isCurrent);
      forget();
      call.callers.resolveAll(value);
    }, forget);
    this.byKey.set(key, { call, group });
    const promise = call.join(undefined, parent);
    call.start(taskOf(this.#fn, self, args, this.#context), this.#context);
    return promise;
  }
}
