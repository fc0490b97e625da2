import { setImmediate } from "node:timers";
import { stub } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";

/** Runtimes fire a longer timer after 1 ms, and so does the fake clock. */
const LONGEST_TIMER = 2 ** 31 - 1;

// Held, because the fake timers of other packages replace it.
const nextTurn = setImmediate;

/** Drains all microtasks, with or without fake time. */
export function flush(): Promise<void> {
  return new Promise((resolve) => nextTurn(resolve));
}

/** A clock under the test's control. */
export interface Time extends Disposable {
  /** Milliseconds since creation, which `performance.now()` reports too. */
  readonly now: number;
  /** How many timers are pending. */
  readonly timers: number;
  /** Lets `ms` pass timer by timer, flushing first and after each timer. */
  tick(ms?: number): Promise<void>;
  /** Blocks the event loop for `ms`: what falls due waits for a `tick`. */
  stall(ms: number): void;
  /** Moves the wall clock alone, either way. */
  jumpDate(ms: number): void;
}

/** Fakes the timers, `Date` and `performance.now` until it is disposed of. */
export function fakeTime(): Time {
  let epoch = Date.UTC(2030, 0, 1);
  const fake = new FakeTime(0);
  // All FakeTimes share one `now`. Without this, a clock that has been disposed of
  // would show the time of the next test's clock.
  let stoppedAt: number | undefined;
  const monotonic = stub(performance, "now");
  // Assigned over the stub, which would record every call.
  Object.defineProperty(performance, "now", {
    value: () => stoppedAt ?? fake.now,
    writable: true,
  });

  // FakeTime fires all that is due in one go. Here it only marks timers as
  // due, and `fireDue` runs them with a flush in between, as a runtime does.
  const pending = new Set<unknown>();
  const due = new Map<unknown, () => void>();
  const { setTimeout, setInterval, clearTimeout } = globalThis;
  const set =
    (repeats: boolean) =>
    (fn: (...args: unknown[]) => void, ms = 0, ...args: unknown[]) => {
      const fire = () => {
        if (!repeats) pending.delete(id);
        fn(...args);
      };
      const id: unknown = (repeats ? setInterval : setTimeout)(
        () => due.set(id, fire),
        ms <= LONGEST_TIMER ? ms : 1,
      );
      pending.add(id);
      return id;
    };
  const clear = (id: number) => {
    pending.delete(id);
    due.delete(id);
    clearTimeout(id);
  };
  const wallClock = () => Math.floor(epoch + fake.now);
  Object.assign(globalThis, {
    setTimeout: set(false),
    setInterval: set(true),
    clearTimeout: clear,
    clearInterval: clear,
    Date: new Proxy(Date, {
      construct: (date, args) =>
        Reflect.construct(date, args.length > 0 ? args : [wallClock()]),
      get: (date, key) => key === "now" ? wallClock : Reflect.get(date, key),
    }),
  });

  async function fireDue(): Promise<void> {
    fake.tick(0);
    for (const [id, fire] of due) {
      due.delete(id);
      fire();
      await flush();
      fake.tick(0);
    }
  }

  return {
    get now() {
      return fake.now;
    },
    get timers() {
      return pending.size;
    },
    async tick(ms = 0) {
      const end = fake.now + ms;
      let arrived = false;
      setTimeout(() => arrived = true, ms);
      await flush();
      await fireDue();
      while (!arrived && fake.next()) await fireDue();
      // Timers count whole milliseconds, so a fraction may be left.
      fake.tick(Math.max(0, end - fake.now));
      await fireDue();
    },
    stall: (ms) => fake.tick(ms),
    jumpDate: (ms) => void (epoch += ms),
    [Symbol.dispose]() {
      stoppedAt = fake.now;
      monotonic.restore();
      fake.restore();
    },
  };
}
