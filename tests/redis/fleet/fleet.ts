// Four processes that share a job, each with a `createFetch` on one Redis limiter.
import type { RateOptions } from "../../../sync/rate_limiter.ts";
import { Child } from "../process.ts";
import type { Address } from "../server.ts";
import type { Api } from "./api.ts";
import type { Orders } from "./worker.ts";

export const WORKERS = 4;

export class Fleet implements AsyncDisposable {
  readonly #api: Api;
  readonly #children: Child[];
  /** The requests that each worker has been given, and in how many lots. */
  readonly #shares: number[][][];
  #killed: number | undefined;

  constructor(redis: Address, api: Api, rates: RateOptions[]) {
    this.#api = api;
    this.#children = Array.from({ length: WORKERS }, (_, n) => {
      const orders: Orders = { redis, url: `${api.url}/${n}`, rates };
      return new Child("tests/redis/fleet/worker.ts", orders);
    });
    this.#shares = this.#children.map(() => []);
  }

  async ready(): Promise<void> {
    await Promise.all(this.#children.map((child) => child.read()));
  }

  /** Deals out a job of so many requests, and waits until all are answered. */
  async run(requests: number): Promise<void> {
    this.#deal(Array.from({ length: requests }, (_, id) => id));
    const reported = this.#children.map(() => 0);
    const isBusy = (n: number) =>
      n !== this.#killed && reported[n]! < this.#shares[n]!.length;
    // Again after a kill, which gives more to workers that may have been done.
    while (reported.some((_, n) => isBusy(n))) {
      await Promise.all(this.#children.map(async (child, n) => {
        for (; isBusy(n); reported[n]!++) {
          await child.read().catch((error) => {
            if (n !== this.#killed) throw error;
          });
        }
      }));
    }
  }

  /** Kills a worker, and deals what it had left to the others, as a job queue would. */
  async kill(n: number): Promise<void> {
    this.#killed = n;
    const ended = this.#children[n]![Symbol.asyncDispose]();
    const { accepted } = this.#api;
    this.#deal(this.#shares[n]!.flat().filter((id) => !accepted.has(id)));
    await ended;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#children.map((c) => c[Symbol.asyncDispose]()));
  }

  #deal(ids: number[]): void {
    const live = [...this.#children.keys()].filter((n) => n !== this.#killed);
    for (const [turn, n] of live.entries()) {
      const lot = ids.filter((_, index) => index % live.length === turn);
      this.#shares[n]!.push(lot);
      this.#children[n]!.send(lot);
    }
  }
}
