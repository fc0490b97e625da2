// The parts that the models of collections and streams share. Each holds a real
// thing and, beside it, what the model expects of it.

import fc from "fast-check";
import { type Outcome, outcomeOf } from "../support/outcome.ts";

/** How a source behaves: `length` rising numbers, then the end or a failure. */
export interface Script {
  sync: boolean;
  length: number;
  fails: boolean;
}

export const scripts: fc.Arbitrary<Script> = fc.record({
  sync: fc.boolean(),
  length: fc.nat(8),
  fails: fc.constantFrom(false, false, true),
});

/** The model's side of a {@linkcode Feed}. */
export interface Reading {
  wants(): boolean;
  onItem(item: number): void;
  onEnd(failed: boolean): void;
}

/** A source that, if asynchronous, answers a read only in `answer()`. */
export class Feed {
  readonly source: unknown;
  readonly real = { reads: 0, closes: 0 };
  readonly model = { reads: 0, closes: 0 };
  /** In the model, the source has ended, failed or been closed. */
  over = false;
  #waiting = false;
  #respond: (() => void) | undefined;
  readonly #deliver: () => void;
  readonly #script: Script;
  readonly #reading: Reading;

  constructor(script: Script, reading: Reading, first = 0) {
    this.#script = script;
    this.#reading = reading;
    const step = (index: number) => {
      if (index < script.length) return { done: false, value: first + index };
      if (script.fails) throw "source";
      return { done: true };
    };
    const next = () => {
      const index = this.real.reads++;
      if (script.sync) return step(index);
      return new Promise<void>((respond) => this.#respond = respond)
        .then(() => step(index));
    };
    const close = () => Promise.resolve(this.real.closes++);
    const key = script.sync ? Symbol.iterator : Symbol.asyncIterator;
    this.source = { [key]: () => ({ next, return: close }) };
    this.#deliver = () => {
      const index = this.model.reads - 1;
      if (index < script.length) return reading.onItem(first + index);
      this.over = true;
      reading.onEnd(script.fails);
    };
  }

  /** The model reads for as long as it wants more. */
  pump(): void {
    while (!this.over && !this.#waiting && this.#reading.wants()) {
      this.model.reads++;
      if (this.#script.sync) this.#deliver();
      else this.#waiting = true;
    }
  }

  /** Answers the outstanding read, on both sides. */
  answer(): void {
    this.#respond?.();
    if (this.#waiting && !this.over) this.#deliver();
    this.#waiting = false;
    this.pump();
  }

  /** The model leaves the source. */
  close(): void {
    if (!this.over) this.model.closes++;
    this.over = true;
  }
}

const DONE: Outcome = {
  state: "fulfilled",
  value: { value: undefined, done: true },
};

/** The consumer of a stream, and the outcome of each of its `next()` calls. */
export class Consumer {
  readonly real: Outcome[] = [];
  /** In the model, the stream may still be given items. */
  live = true;
  readonly #stream: AsyncIterator<unknown>;
  readonly #served: Outcome[] = [];
  #queued: Outcome[] = [];
  /** The consumer has had the end, or has left. */
  #finished = false;

  constructor(stream: AsyncIterator<unknown>) {
    this.#stream = stream;
  }

  get model(): Outcome[] {
    return this.real.map((_, i) => this.#served[i] ?? { state: "pending" });
  }

  /** Items that wait for a call or, below zero, calls that wait for an item. */
  get backlog(): number {
    return this.#queued.length + this.#served.length - this.real.length;
  }

  next(): void {
    const step = this.#stream.next();
    this.real.push(outcomeOf(step.catch((error) => {
      throw error instanceof AggregateError ? error.errors : error;
    })));
    this.#serve();
  }

  leave(): void {
    this.#stream.return!();
    this.live = false;
    this.#finished = true;
    this.#queued = [];
    this.#serve();
  }

  push(value: unknown): void {
    this.#serve({ state: "fulfilled", value: { value, done: false } });
  }

  /** Ends the model's stream, with a failure if there is an `error`. */
  end(error?: unknown): void {
    if (!this.live) return;
    this.live = false;
    this.#serve(error ? { state: "rejected", value: error } : DONE);
  }

  /** Every waiting call rejects or, if there is none, the next one. */
  abort(): void {
    if (this.#finished) return;
    this.live = false;
    const waiting = this.real.length - this.#served.length;
    this.#queued = Array(waiting || 1).fill({
      state: "rejected",
      value: "abort",
    });
    this.#serve();
  }

  #serve(...outcomes: Outcome[]): void {
    this.#queued.push(...outcomes);
    while (this.#served.length < this.real.length) {
      if (this.live && this.#queued.length === 0) return;
      this.#served.push(this.#queued.shift() ?? DONE);
      this.#finished ||= !this.live && this.#queued.length === 0;
    }
  }
}

/** The calls for items, which are their own indexes. The test ends each. */
export class Calls {
  /** In the model, the calls that have not ended. */
  readonly running: number[] = [];
  /** In the model, for each call that started, whether it was aborted. */
  readonly model: boolean[] = [];
  readonly #real: {
    signal: AbortSignal;
    resolve(value: unknown): void;
    reject(error: unknown): void;
  }[] = [];

  /** The function to hand to the real thing. */
  readonly fn = (
    _: unknown,
    __: unknown,
    { signal }: { signal: AbortSignal },
  ) =>
    new Promise((resolve, reject) =>
      this.#real.push({ signal, resolve, reject })
    );

  get real(): boolean[] {
    return this.#real.map(({ signal }) => signal.aborted);
  }

  /** The running calls that were not aborted. */
  get wanted(): number[] {
    return this.running.filter((index) => !this.model[index]);
  }

  start(index: number): void {
    this.running.push(index);
    this.model.push(false);
  }

  abortFrom(lowest: number): void {
    for (const index of this.running) this.model[index] ||= index >= lowest;
  }

  /**
   * Ends one running call, or for a third of all `n` two in the same tick, with
   * what `result` gives or throws. `then` hears of each, and whether it was wanted.
   */
  end(
    n: number,
    result: (index: number) => unknown,
    then: (index: number, wanted: boolean) => void,
  ): void {
    const rest = [...this.running];
    for (let left = n >= 40 ? 2 : 1; left > 0 && rest.length > 0; left--) {
      const index = rest.splice(n % rest.length, 1)[0]!;
      try {
        this.#real[index]!.resolve(result(index));
      } catch (error) {
        this.#real[index]!.reject(error);
      }
      this.running.splice(this.running.indexOf(index), 1);
      then(index, !this.model[index]);
    }
  }
}
