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
