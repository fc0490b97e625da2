// Stands in for @std/testing/time where JSR is out of reach. Like the real
// one, it floors delays, has numbers for ids and leaves `performance` alone.
import { setImmediate } from "node:timers/promises";

interface Timer {
  id: number;
  due: number;
  period: number | undefined;
  fire(): void;
}

let faked = false;

export class FakeTime {
  readonly start: number;
  #now: number;
  #lastId = 0;
  #live = new Set<unknown>();
  /** Soonest first. A cleared timer stays until it reaches the front. */
  #timers: Timer[] = [];
  #real = { Date, setTimeout, clearTimeout, setInterval, clearInterval };

  constructor(start: number | string | Date = Date.now()) {
    if (faked) throw new Error("Time is already faked");
    faked = true;
    this.start = this.#now = new Date(start).getTime();
    const set =
      (repeats: boolean) =>
      (fn: (...args: unknown[]) => void, ms = 0, ...args: unknown[]) => {
        const wait = Math.max(repeats ? 1 : 0, Math.floor(ms));
        const id = ++this.#lastId;
        this.#live.add(id);
        this.#insert({
          id,
          due: this.#now + wait,
          period: repeats ? wait : undefined,
          fire: () => fn(...args),
        });
        return id;
      };
    const clear = (id: unknown) => void this.#live.delete(id);
    const now = () => this.#now;
    Object.assign(globalThis, {
      setTimeout: set(false),
      setInterval: set(true),
      clearTimeout: clear,
      clearInterval: clear,
      Date: new Proxy(Date, {
        construct: (real, args) =>
          Reflect.construct(real, args.length > 0 ? args : [now()]),
        get: (real, key) => key === "now" ? now : Reflect.get(real, key),
      }),
    });
  }

  get now(): number {
    return this.#now;
  }

  tick(ms = 0): void {
    this.#advanceTo(this.#now + ms);
  }

  async tickAsync(ms = 0): Promise<void> {
    await this.runMicrotasks();
    this.tick(ms);
  }

  runMicrotasks(): Promise<void> {
    return setImmediate();
  }

  next(): boolean {
    const timer = this.#first();
    if (timer) this.#advanceTo(timer.due);
    return timer !== undefined;
  }

  restore(): void {
    faked = false;
    Object.assign(globalThis, this.#real);
  }

  [Symbol.dispose](): void {
    this.restore();
  }

  #advanceTo(end: number): void {
    for (let timer; (timer = this.#first()) && timer.due <= end;) {
      this.#timers.shift();
      this.#now = timer.due;
      if (timer.period === undefined) this.#live.delete(timer.id);
      else this.#insert({ ...timer, due: timer.due + timer.period });
      timer.fire();
    }
    this.#now = end;
  }

  #first(): Timer | undefined {
    const index = this.#timers.findIndex(({ id }) => this.#live.has(id));
    if (index !== 0) this.#timers.splice(0, index < 0 ? Infinity : index);
    return this.#timers[0];
  }

  #insert(timer: Timer): void {
    const before = this.#timers.findLastIndex(({ due }) => due <= timer.due);
    this.#timers.splice(before + 1, 0, timer);
  }
}
