// Sending through the global `fetch`, which may lead back to the sender.
//
// After `globalThis.fetch = createFetch()` and a tracer around that, the global
// looks like any mock that was installed later. So an attempt is sent through it,
// and marked. If the attempt comes back as a call, that call goes straight to the
// `fetch` that was global before.

import { builtin } from "../../_internal/builtin.ts";
import type { FetchFunction } from "./_request.ts";

/** An attempt that has been sent through a global that may lead back. */
interface Mark {
  isPending: boolean;
}

/** The part of `AsyncLocalStorage` that we use. */
interface Storage {
  run<T>(mark: Mark, fn: () => T): T;
  getStore(): Mark | undefined;
}

/** Where there is no `AsyncLocalStorage`, a mark lasts until the first `await`. */
class SynchronousStorage implements Storage {
  #mark: Mark | undefined;

  run<T>(mark: Mark, fn: () => T): T {
    const outer = this.#mark;
    this.#mark = mark;
    try {
      return fn();
    } finally {
      this.#mark = outer;
    }
  }

  getStore(): Mark | undefined {
    return this.#mark;
  }
}

function createStorage(): Storage {
  type Hooks = { AsyncLocalStorage: new () => Storage };
  const Class = builtin<Hooks>("node:async_hooks")?.AsyncLocalStorage;
  return new (Class ?? SynchronousStorage)();
}

/** For each function that sends through the global, the global when it was made. */
const earlierGlobals = /* @__PURE__ */ new WeakMap<object, FetchFunction>();

/** The global `fetch`, as one function of `createFetch` sends through it. */
export class GlobalFetch {
  /** The global when the function was made, which cannot lead back to it. */
  readonly original: FetchFunction = globalThis.fetch;
  readonly #sender: object;
  /** Made when first needed, for on Node 20 it slows every promise. */
  #storage: Storage | undefined;
  /** Marks too, for a wrapper that loses the async context but keeps the signal. */
  readonly #signals = new WeakSet<object>();

  constructor(sender: object) {
    this.#sender = sender;
    earlierGlobals.set(sender, this.original);
  }

  /** Whether a call with `init` is one of the sender's own attempts, come back. */
  isOwnAttempt(init: RequestInit | undefined): boolean {
    const storage = this.#storage;
    return storage !== undefined &&
      (storage.getStore()?.isPending || this.#signals.has(init?.signal!));
  }

  /** What a call that is made now sends with. */
  current(): FetchFunction {
    const global: FetchFunction = globalThis.fetch;
    if (global === this.original) return global;
    let next: FetchFunction | undefined = global;
    for (; next; next = earlierGlobals.get(next)) {
      if (next === this.#sender) return this.original;
    }
    return (input, init) => this.#sendMarked(global, input, init);
  }

  async #sendMarked(
    send: FetchFunction,
    input: string | Request,
    init: RequestInit,
  ): Promise<Response> {
    const mark = { isPending: true };
    this.#signals.add(init.signal!);
    try {
      return await (this.#storage ??= createStorage())
        .run(mark, () => send(input, init));
    } finally {
      // What the tracer has left to run later, such as an export, is a new call.
      mark.isPending = false;
    }
  }
}
