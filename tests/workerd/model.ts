// What workerd does to a request, on fake time. tests/hosts/workerd has the real one.

import { AsyncLocalStorage } from "node:async_hooks";
import { type Outcome, outcomeOf } from "../support/outcome.ts";
import { fakeTime, flush, type Time } from "../support/time.ts";

/** A request, and the outcome of its handler. */
export interface ModelRequest {
  outcome: Outcome;
  ended: boolean;
  /** Its timers that are pending. */
  timers: Set<number>;
  /** Drops its timers, and the continuations of its promises. */
  end(): void;
}

/** A clock, and a way to make requests. */
export interface Model extends Pick<Time, "tick" | "stall"> {
  /** Runs `handler` in a new request, and lets the turn pass. */
  request(handler: () => unknown): Promise<ModelRequest>;
  /** The request that is running. */
  current(): ModelRequest | undefined;
}

/** Runs `test` with the timers, promises and signals of workerd. */
export async function inModel(test: (model: Model) => Promise<void>) {
  using time = fakeTime();
  const running = new AsyncLocalStorage<ModelRequest>();
  const current = () => running.getStore();
  const { Promise: RealPromise, AbortController: RealController } = globalThis;
  const { setTimeout, setInterval, clearTimeout } = globalThis;

  const owned = (set: typeof setTimeout) => (fn: () => void, ms: number) => {
    const owner = current();
    if (!owner) throw new Error("Disallowed operation in global scope");
    const id = set(() => {
      if (set === setTimeout) owner.timers.delete(id);
      running.run(owner, fn);
    }, ms) as unknown as number;
    owner.timers.add(id);
    return id;
  };
  const clear = (id: number) =>
    current()?.timers.delete(id) && clearTimeout(id);

  class Controller extends RealController {
    constructor() {
      super();
      const owner = current();
      const guard = (): void => {
        if (current() !== owner) throw new Error("A different request");
      };
      const { signal } = this;
      Object.defineProperty(signal, "aborted", {
        get:
          () => (guard(),
            Reflect.get(AbortSignal.prototype, "aborted", signal)),
      });
      this.abort = (reason) => {
        guard();
        super.abort(reason);
      };
    }
  }

  Object.assign(globalThis, {
    setTimeout: owned(setTimeout),
    setInterval: owned(setInterval),
    clearTimeout: clear,
    clearInterval: clear,
    AbortController: Controller,
    Promise: new Proxy(RealPromise, {
      get(_, key) {
        const member = Reflect.get(RealPromise, key);
        return key === "prototype" ? member : member?.bind?.(RealPromise);
      },
      construct(_, [executor]) {
        const owner = current();
        return new RealPromise((resolve, reject) =>
          executor(
            (value: unknown) => owner?.ended || resolve(value),
            (error: unknown) => owner?.ended || reject(error),
          )
        );
      },
    }),
  });

  async function request(handler: () => unknown): Promise<ModelRequest> {
    const request = {
      ended: false,
      timers: new Set(),
      end(): void {
        request.ended = true;
        request.timers.forEach((id) => clearTimeout(id));
      },
    } as ModelRequest;
    running.run(request, () => {
      request.outcome = outcomeOf(RealPromise.resolve(handler()));
    });
    await flush();
    return request;
  }

  try {
    await test({ request, current, tick: time.tick, stall: time.stall });
  } finally {
    globalThis.Promise = RealPromise;
    globalThis.AbortController = RealController;
  }
}
