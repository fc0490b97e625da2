import { assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { flush } from "./time.ts";

/** Things to throw that a careless library would lose, wrap or try to change. */
export const ODD_ERRORS = [
  undefined,
  null,
  0,
  "",
  "text",
  Object.freeze(new Error()),
];

/** What has become of a promise so far. */
export interface Outcome {
  state: "pending" | "fulfilled" | "rejected";
  /** The value or the reason. */
  value?: unknown;
}

/** Follows `promise` without waiting for it, and handles its rejection. */
export function outcomeOf(promise: PromiseLike<unknown>): Outcome {
  const outcome: Outcome = { state: "pending" };
  promise.then(
    (value) => Object.assign(outcome, { state: "fulfilled", value }),
    (value) => Object.assign(outcome, { state: "rejected", value }),
  );
  return outcome;
}

/** The states of some outcomes, in a form that reads well in a failure. */
export function states(...outcomes: Outcome[]): string {
  return outcomes.map(({ state }) => state).join(" ");
}

/** Asserts that `promise` rejects in this turn, with the very value `reason`. */
export async function assertRejectsWith(
  promise: PromiseLike<unknown>,
  reason: unknown,
) {
  const outcome = outcomeOf(promise);
  await flush();
  assertEquals(outcome.state, "rejected");
  assertStrictEquals(outcome.value, reason);
}

/** Asserts that `make({ [name]: value })` throws `kind`, and names the option. */
export function assertRefuses(
  make: (options: unknown) => unknown,
  cases: [name: string, value: unknown, kind: ErrorConstructor][],
) {
  for (const [name, value, kind] of cases) {
    assertThrows(() => make({ [name]: value }), kind, `"${name}"`);
  }
  assertThrows(() => make(5), TypeError, '"options"');
}

/** A task that ignores its signal, and ends only when the test says so. */
export function manualTask<T = unknown>() {
  const calls: {
    context: { signal: AbortSignal; attempt?: number };
    resolve(value: T): void;
    reject(error: unknown): void;
  }[] = [];
  const task = (context: { signal: AbortSignal }) =>
    new Promise<T>((resolve, reject) =>
      calls.push({ context, resolve, reject })
    );
  return { task, calls };
}

/** An `AbortController` that counts the listeners on its signal. */
export class CountingController extends AbortController {
  readonly #listeners = new Set<unknown>();

  constructor() {
    super();
    const { signal } = this;
    const { addEventListener, removeEventListener } = signal;
    signal.addEventListener = (
      ...args: Parameters<typeof addEventListener>
    ) => {
      this.#listeners.add(args[1]);
      addEventListener.apply(signal, args);
    };
    signal.removeEventListener = (
      ...args: Parameters<typeof removeEventListener>
    ) => {
      this.#listeners.delete(args[1]);
      removeEventListener.apply(signal, args);
    };
  }

  get listeners(): number {
    return this.#listeners.size;
  }
}

/**
 * Calls `fn` when `signal` aborts, before the library hears of it. Set it up
 * before the waits. A `CountingController` does not count this listener.
 */
export function beforeAbort(signal: AbortSignal, fn: () => void) {
  EventTarget.prototype.addEventListener.call(signal, "abort", fn);
}
