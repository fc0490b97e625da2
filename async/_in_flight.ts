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
  /** A call that is deleted from here still serves its callers, but is not cached. */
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
    // A lone number or string is its own key, for `stableKey` would be most of the
    // cost of a hit. Not a string that starts with "[", as every stable key does.
    const first = args[0];
    const isOwnKey = args.length === 1 &&
      (typeof first === "number" ||
        typeof first === "string" && first[0] !== "[");
    return isOwnKey ? first : stableKey(...args);
  }

  /** Joins the pending call of `key`, if there is one. */
  join(key: unknown, parent: Scope | undefined): Promise<unknown> | undefined {
    return this.byKey.get(key)?.call.join(undefined, parent);
  }

  /**
   * Calls `fn`. On success, `onSuccess` is given the value and a function that says
   * whether the call is still in `byKey`. If `onSuccess` throws, the call fails.
   */
  start(
    key: unknown,
    self: unknown,
    args: unknown[],
    parent: Scope | undefined,
    group?: unknown,
    onSuccess?: (value: unknown, isCurrent: () => boolean) => void,
  ): Promise<unknown> {
    const isCurrent = (): boolean => this.byKey.get(key)?.call === call;
    const forget = (): unknown => isCurrent() && this.byKey.delete(key);
    const call: SharedCall = new SharedCall((value) => {
      onSuccess?.(value, isCurrent);
      forget();
      call.callers.resolveAll(value);
    }, forget);
    this.byKey.set(key, { call, group });
    const promise = call.join(undefined, parent);
    call.start(taskOf(this.#fn, self, args, this.#context), this.#context);
    return promise;
  }
}
