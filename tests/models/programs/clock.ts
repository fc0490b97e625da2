import { Random } from "./random.ts";

/**
 * Fakes the timers, `performance.now` and `Math.random` until it is disposed
 * of. Unlike `fakeTime()`, it fires one timer at a time, so that the rules can
 * be checked in between, and it tells the library's timers from the program's.
 */
export class Clock {
  now = 0;
  /** Soonest first. */
  #timers = [];
  #lastId = 0;
  #restore;

  constructor() {
    const { setTimeout, clearTimeout, setImmediate, clearImmediate } =
      globalThis;
    const { random } = Math;
    const jitter = new Random(0);
    globalThis.setTimeout = (fire, ms = 0) => this.#add(ms, fire, true);
    globalThis.clearTimeout = (id) => this.clear(id);
    // Or time could pass while the library waits for the next turn of the loop.
    globalThis.setImmediate = (fire) => this.#add(0, fire, true);
    globalThis.clearImmediate = (id) => this.clear(id);
    Math.random = () => jitter.next();
    const now = Object.getOwnPropertyDescriptor(performance, "now");
    Object.defineProperty(performance, "now", {
      value: () => this.now,
      configurable: true,
    });
    this.#restore = () => {
      Object.assign(globalThis, {
        setTimeout,
        clearTimeout,
        setImmediate,
        clearImmediate,
      });
      Math.random = random;
      if (now) Object.defineProperty(performance, "now", now);
      else delete performance.now;
    };
  }

  /** How many of the pending timers the library has set. */
  get libraryTimers() {
    return this.#timers.filter(({ fromLibrary }) => fromLibrary).length;
  }

  /** Whether a timer has yet to fire in this millisecond. */
  get hasDueTimer() {
    return this.#timers[0]?.due <= this.now;
  }

  /** Sets a timer of the program's own, and gives its id. */
  after(ms, fire) {
    return this.#add(ms, fire, false);
  }

  clear(id) {
    const index = this.#timers.findIndex((timer) => timer.id === id);
    if (index >= 0) this.#timers.splice(index, 1);
  }

  /** Waits for `ms` milliseconds, and then for so many microtasks. */
  async sleep({ ms = 0, microtasks = 0 }) {
    if (ms > 0) await new Promise((wake) => this.after(ms, wake));
    while (microtasks-- > 0) await undefined;
  }

  /** Moves to the next timer and fires it. Says whether there was one. */
  fireNext() {
    const timer = this.#timers.shift();
    if (!timer) return false;
    this.now = timer.due;
    timer.fire();
    return true;
  }

  [Symbol.dispose]() {
    this.#restore();
  }

  #add(ms, fire, fromLibrary) {
    const timer = { id: ++this.#lastId, due: this.now + ms, fire, fromLibrary };
    const before = this.#timers.findLastIndex(({ due }) => due <= timer.due);
    this.#timers.splice(before + 1, 0, timer);
    return timer.id;
  }
}
