// Plays random steps on a long-lived object and on its reference model. Steps
// share a tick until one ends it, and then the two must agree on everything.
import { assertEquals } from "@std/assert";
import fc from "fast-check";
import type { Context } from "../../async/types.ts";
import { CountingController, manualTask } from "../support/outcome.ts";
import { fakeTime, flush, type Time } from "../support/time.ts";
import { checkModel } from "./support.ts";

const REASONS = ["abort", { name: "TimeoutError" }];

/** An outcome as text. An error goes by its name. */
export function show(outcome: unknown): string {
  return (outcome as Error | undefined)?.name ?? String(outcome);
}

/** For what takes a microtask: waking a caller, or noticing that a task ended. */
export function later(effect: () => void): void {
  Promise.resolve().then(effect);
}

/** Takes `item` out of `list`, and says whether it was there. */
export function remove<T>(list: T[], item: T): boolean {
  return list.includes(item) && list.splice(list.indexOf(item), 1).length > 0;
}

/** One call and its task, if it has one: what they did, and what they should. */
export class Call {
  readonly real = manualTask();
  actual = "pending";
  expected = "pending";
  /** Why the task's signal should have aborted. */
  stopped: string | undefined;
  /** The model's part in a cancellation, which has rejected the call. */
  onCancel: (() => void) | undefined;
  /** The model's part in the end of the task, which has settled the call. */
  onEnd: (() => void) | undefined;
  running = false;
  followed = false;
  readonly id: number;
  readonly signal: AbortSignal | undefined;
  readonly #started: number[];

  constructor(id: number, signal: AbortSignal | undefined, started: number[]) {
    this.id = id;
    this.signal = signal;
    this.#started = started;
  }

  get pending(): boolean {
    return this.expected === "pending";
  }

  readonly task = (context: Context): Promise<unknown> => {
    this.#started.push(this.id);
    return this.real.task(context);
  };

  /** Records what becomes of the real call. */
  follow<T>(
    promise: Promise<T>,
    onValue: (value: T) => string = show,
    onError: (error: never) => string = show,
  ): void {
    this.followed = true;
    promise.then(
      (value) => this.actual = onValue(value),
      (error) => this.actual = `!${onError(error as never)}`,
    );
  }

  resolve(value?: unknown): void {
    if (this.pending) this.expected = show(value);
  }

  reject(reason: unknown): void {
    if (this.pending) this.expected = `!${show(reason)}`;
  }

  /** Rejects the call if its signal has aborted, and says whether it did. */
  refuseIfAborted(): boolean {
    if (this.signal?.aborted) this.reject(this.signal.reason);
    return !this.pending;
  }

  cancel(reason: unknown): void {
    if (!this.pending) return;
    this.reject(reason);
    if (this.running) this.stopped = show(reason);
    this.onCancel?.();
  }
}

/** What a model adds to the stage's own steps: abort, end a task, let time pass. */
export interface Model {
  /** Each step, with how often it comes. One that returns a promise ends the tick. */
  steps: Record<string, [weight: number, take: () => unknown]>;
  /** Reacts to an abort, once it has reached every call, or to the clock. */
  advance?(): void;
  /** Runs when a tick has ended, and compares what can be read. */
  check?(): void;
  /** Lifts what could hold a call back for ever. Repeats until all have settled. */
  windDown?(): void;
}

/** The calls, signals, clock and random choices of one sequence. */
export class Stage {
  readonly calls: Call[] = [];
  /** The steps so far with their choices, to explain a failure. */
  readonly trace: unknown[][] = [["set up"]];
  readonly #started = { real: [] as number[], model: [] as number[] };
  /** Tasks that run, and that no step has ended yet. */
  readonly #open: Call[] = [];
  /** Calls share the last two. Those before them have aborted. */
  readonly #controllers = [new CountingController(), new CountingController()];
  readonly #time: Time | undefined;
  #model!: Model;
  #dice: number;

  constructor(dice: number, time: Time | undefined) {
    this.#dice = dice;
    this.#time = time;
  }

  get now(): number {
    return this.#time!.now;
  }

  /** One of `options`, as the current step's random number decides. */
  pick<const T>(options: readonly T[]): T {
    const option = options[this.#dice % options.length]!;
    this.#dice = Math.floor(this.#dice / options.length);
    this.trace.at(-1)!.push(option instanceof Call ? `#${option.id}` : option);
    return option;
  }

  /** A new call. Its signal is a shared one, none, or now and then an aborted one. */
  call(cancellable = true): Call {
    const kind = cancellable ? this.pick("AAABBB---X".split("")) : "-";
    const controller = kind === "-"
      ? undefined
      : this.#controllers.at(-1 - "ABX".indexOf(kind));
    const { calls } = this;
    const call = new Call(calls.length, controller?.signal, this.#started.real);
    this.trace.at(-1)!.push(`#${call.id}`);
    calls.push(call);
    return call;
  }

  /** Expects the task to start now, unless the call has been cancelled. */
  start(call: Call, onEnd?: () => void): void {
    if (!call.pending) return onEnd?.();
    call.running = true;
    call.onEnd = onEnd;
    this.#started.model.push(call.id);
    this.#open.push(call);
  }

  /** Compares JSON, which is far cheaper than a deep comparison. */
  same(real: unknown, model: unknown): void {
    if (JSON.stringify(real) === JSON.stringify(model)) return;
    assertEquals(real, model);
  }

  /** Ends the tick, and compares. */
  async turn(): Promise<void> {
    await flush();
    this.#model.check?.();
    this.same(this.#started.real, this.#started.model);
    for (
      const { id, followed, actual, expected, real, stopped } of this.calls
    ) {
      if (followed && actual !== expected) {
        assertEquals(actual, expected, `the outcome of #${id}`);
      }
      const signal = real.calls[0]?.context?.signal;
      const reason = signal?.aborted ? show(signal.reason) : undefined;
      if (reason !== stopped) assertEquals(reason, stopped, `#${id}'s signal`);
    }
    this.same(this.#controllers.some(({ listeners }) => listeners > 1), false);
  }

  async play(model: Model, sequence: number[], rates: Rates): Promise<void> {
    this.#model = model;
    const steps: Model["steps"] = {
      turn: [8, () => this.turn()],
      abort: [2, () => this.abort(this.pick(["A", "B"]), this.pick(REASONS))],
      end: [rates.end, () => this.#open.length > 0 && this.#endOne()],
      wait: [rates.wait, () => this.#wait()],
      ...model.steps,
    };
    const names: string[] = [];
    for (const name in steps) {
      for (let i = 0; i < steps[name]![0]; i++) names.push(name);
    }
    for (this.#dice of sequence) {
      this.trace.push([]);
      const result = steps[this.pick(names)]![1]();
      if (result instanceof Promise) await result;
    }

    this.trace.push(["wind down"]);
    await this.turn();
    const busy = (call: Call) => call.running || call.pending;
    for (let round = 0; this.calls.some(busy); round++) {
      if (round > 500) throw new Error("A call never settles");
      model.windDown?.();
      for (const call of [...this.#open]) this.end(call, "value");
      await (this.#time ? this.#wait() : this.turn());
    }
    const listening = this.#controllers.some(({ listeners }) => listeners > 0);
    this.same(
      { listening, timers: this.#time?.timers ?? 0 },
      { listening: false, timers: 0 },
    );
  }

  /** Aborts one of the two shared signals, and puts a new one in its place. */
  abort(which: "A" | "B", reason: unknown): void {
    const controllers = this.#controllers;
    const index = controllers.length - (which === "A" ? 1 : 2);
    const controller = controllers[index]!;
    controllers[index] = new CountingController();
    controllers.splice(-2, 0, controller);
    controller.abort(reason);
    for (const call of this.calls) {
      if (call.signal === controller.signal) call.cancel(reason);
    }
    this.#model.advance?.();
  }

  #endOne(): void {
    const call = this.pick(this.#open);
    this.end(call, this.pick(["value", "value", "error", "error", "benign"]));
  }

  /** Ends a running task with a `"value"`, or with an error of another kind. */
  end(call: Call, kind: string): void {
    const settle = kind === "value" ? "resolve" : "reject";
    remove(this.#open, call);
    // A task that should have started and has not is left to the comparison.
    call.real.calls[0]?.[settle](kind + call.id);
    later(() => {
      call.running = false;
      call[settle](kind + call.id);
      call.onEnd?.();
    });
  }

  /** Lets one millisecond pass. */
  async #wait(): Promise<void> {
    const time = this.#time!;
    await flush();
    time.stall(1);
    this.#model.advance?.();
    if (time.timers > 0) await time.tick();
    await this.turn();
  }
}

/** How often a task ends and time passes. Without the latter there is no clock. */
interface Rates {
  end: number;
  wait: number;
}

// One number holds all the choices of a step, which keeps a sequence cheap.
const dice = fc.noBias(fc.nat());
const sequences = fc.tuple(
  dice,
  fc.array(dice, { maxLength: 50, size: "max" }),
);

/** Checks the model that `setUp` makes for each sequence. */
export function checkOnStage(
  rates: Rates,
  setUp: (stage: Stage) => Model,
): Promise<void> {
  return checkModel(sequences, async ([options, sequence]) => {
    using time = rates.wait > 0 ? fakeTime() : undefined;
    const stage = new Stage(options, time);
    try {
      await stage.play(setUp(stage), sequence, rates);
    } catch (error) {
      const trace = stage.trace.map((step) => step.map(show).join(" "));
      throw new Error(`${trace.join("\n")}\n${error}`, { cause: error });
    }
  }, 1000);
}
