// Makes random calls to one limit, and records them.
import { delay } from "../../../async/delay.ts";
import type { Random } from "../../models/programs/random.ts";
import type { Call, Recorder } from "./history.ts";
import {
  isQuota,
  type Limit,
  LIMITS,
  type makeLimiter,
  roomOf,
} from "./limits.ts";

const METHODS = ["run", "run", "run", "acquire", "acquire", "tryAcquire"];
const CANCELLED = new Error("The caller has left");

/** What a caller needs of its process. */
export interface Host {
  name: string;
  recorder: Recorder;
  /** The name that a limit has at present, and the limiter of that name. */
  limiterOf(limit: string): [string, ReturnType<typeof makeLimiter>];
  /** Runs in each task of `run()`, and may block the thread. */
  onTask(limit: string): void;
}

export class Caller {
  readonly #host: Host;
  readonly #title: string;
  readonly #limit: Limit;
  readonly #random: Random;

  constructor(host: Host, limit: string, random: Random) {
    this.#host = host;
    this.#title = limit;
    this.#limit = LIMITS[limit]!;
    this.#random = random;
  }

  /** Makes a few calls at once, rests, and so on until `signal` aborts. */
  async keepCalling(signal: AbortSignal): Promise<void> {
    const random = this.#random;
    while (!signal.aborted) {
      if (!this.#limit.sporadic || Date.now() % 1000 < 300) {
        const calls = random.list(1, 5, () => this.call());
        if (this.#limit.changes) calls.push(this.#change());
        await Promise.all(calls);
      }
      if (this.#limit.pauses && random.chance(0.05)) await this.#pause();
      await delay(random.int(20, 300));
    }
  }

  /** Makes one call. It never rejects. */
  async call(method: Call["method"] = this.#random.pick(METHODS)) {
    const random = this.#random;
    const { max, unit, heaviest, heaviestActual } = this.#limit;
    const [name, limiter] = this.#host.limiterOf(this.#title);
    const weight = random.int(1, heaviest ?? 1);
    const actual = random.int(0, heaviestActual ?? 0);
    // Now and then for longer than a renewal takes to come.
    const holdFor = random.chance(0.01) ? 400 : random.int(0, 20);
    const inUnit = (amount: number) => unit ? { [unit]: amount } : amount;

    const controller = new AbortController();
    // A quota that is used up would keep a patient caller for an hour.
    const patience = random.chance(0.15) && this.#limit.only !== "visitors"
      ? random.int(0, 60)
      : isQuota(this.#limit) && method !== "tryAcquire" &&
        random.int(300, 1500);
    const timer = patience === false
      ? undefined
      : setTimeout(() => controller.abort(CANCELLED), patience);

    const note = this.#host.recorder.add("calls", {
      process: this.#host.name,
      limit: this.#title,
      name,
      method,
      weight,
      askedAt: Date.now(),
    });
    const options = {
      signal: controller.signal,
      ...heaviest && { weight: inUnit(weight) },
      ...heaviestActual && method === "run" && {
        actualWeight: () => (note({ actual }), inUnit(actual)),
      },
    };
    const use = async ({ signal, token }: Slot) => {
      const startedAt = Date.now();
      note({ startedAt, token });
      if (method === "run") this.#host.onTask(this.#title);
      while (max !== undefined) {
        // The time first: a freeze may come between the two.
        const heldAt = Date.now();
        if (signal.aborted) break;
        note({ heldAt });
        if (heldAt >= startedAt + holdFor) break;
        await delay(Math.min(startedAt + holdFor - heldAt, 50));
      }
    };
    try {
      if (method === "run") await limiter.run(use, options);
      else {
        const permit = await limiter[method](options);
        const isRefused = method === "tryAcquire" && !permit;
        if (!isRefused) await use(max === undefined ? {} : permit);
        await permit?.release?.();
      }
      note({ endedAt: Date.now() });
    } catch (error) {
      const isDue = error === CANCELLED || error.name === "LeaseLostError" ||
        (error.name === "QueueFullError" && this.#limit.maxWaiting);
      note({ endedAt: Date.now(), ...!isDue && { error: `${error}` } });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Changes the limit under the calls that have just been made. */
  async #change(): Promise<void> {
    await delay(this.#random.int(0, 20));
    const [, limiter] = this.#host.limiterOf(this.#title);
    const most = roomOf(this.#limit);
    const limit = this.#random.int(most / 2, most);
    if (this.#limit.rates) limiter.update({ limit });
    else limiter.max = limit;
  }

  async #pause(): Promise<void> {
    const [name, limiter] = this.#host.limiterOf(this.#title);
    const ms = this.#random.int(100, 400);
    const askedAt = Date.now();
    // One that fails promises nothing.
    if (await limiter.pauseFor(ms).then(() => false, () => true)) return;
    const confirmedAt = Date.now();
    this.#host.recorder.add("pauses", { name, ms, askedAt, confirmedAt });
  }
}

/** A task's context, or a permit. */
interface Slot {
  signal?: AbortSignal;
  token?: number;
}
