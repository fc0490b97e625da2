// What a Redis test is given: a server, and whatever it connects or starts.
import { assert, assertEquals } from "@std/assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { deadline } from "../../async/deadline.ts";
import { delay } from "../../async/delay.ts";
import { CURRENT, script } from "../../scripts/lib/runtimes.ts";
import {
  RedisRateLimiter,
  type RedisRateLimiterOptions,
  type RedisRateOptions,
  RedisSemaphore,
  type RedisSemaphoreOptions,
} from "../../sync/redis/mod.ts";
import { skip } from "../support/skip.ts";
import {
  type ClientOptions,
  connect,
  type Connection,
  type Kind,
  KINDS,
  load,
  RECONNECT_DELAY,
} from "./clients.ts";
import { Link } from "./link.ts";
import { type Address, hasRedisServer, Server } from "./server.ts";

const INSTALLED = hasRedisServer();
if (!INSTALLED) skip("the Redis tests", "redis-server");

/** Under the default lease's first renewal, so that none can stand in for news. */
const PATIENCE = 9000;

export const SEMAPHORE = "weft:1:{semaphore:shared}:";
export const RATE = "weft:1:{rate:shared}:";

/** Waits until `read` gives `expected`. */
export async function eventually(
  read: () => unknown,
  expected: unknown = true,
  patience = PATIENCE,
) {
  const end = performance.now() + patience;
  while (await read() !== expected) {
    if (performance.now() > end) return assertEquals(await read(), expected);
    await delay(3);
  }
}

/** Fails unless `promise` settles without the help of a renewal. */
export function soon<T>(promise: Promise<T>): Promise<T> {
  return deadline(promise, PATIENCE);
}

/** Keeps the thread busy, as a long task or a pause of the collector does. */
export function block(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Fails if any window of `interval` ms holds more than `limit` of the times. */
export function assertRate(times: number[], limit: number, interval: number) {
  const sorted = times.toSorted((a, b) => a - b);
  assert(sorted.length > limit);
  for (let i = limit; i < sorted.length; i++) {
    const span = sorted[i]! - sorted[i - limit]!;
    assert(span >= interval, `${limit + 1} starts within ${span} ms`);
  }
}

export class Stage {
  readonly kind: Kind;
  readonly server = new Server();
  /** Sends a command on a connection that no limiter uses. */
  send!: Connection["send"];
  readonly #cleanups: (() => unknown)[] = [];
  #links = 0;

  constructor(kind: Kind) {
    this.kind = kind;
  }

  async start(): Promise<void> {
    await this.own(this.server).start();
    this.send = (await this.connect({ kind: "ioredis" })).send;
  }

  own<T extends AsyncDisposable>(resource: T): T {
    this.#cleanups.push(() => resource[Symbol.asyncDispose]());
    return resource;
  }

  async connect(
    { kind = this.kind, address = this.server.address, ...options }:
      & ClientOptions
      & { kind?: Kind; address?: Address } = {},
  ): Promise<Connection> {
    const connection = await connect(kind, address, options);
    this.#cleanups.push(connection.destroy);
    return connection;
  }

  /** A semaphore on a client of its own, as another process would have. */
  async semaphore(
    options?: RedisSemaphoreOptions,
    via?: Parameters<Stage["connect"]>[0],
  ): Promise<RedisSemaphore> {
    const { client } = await this.connect(via);
    return new RedisSemaphore(client, "shared", options);
  }

  /** A rate limiter on a client of its own. */
  async limiter(
    options: RedisRateLimiterOptions | RedisRateOptions[],
    via?: Parameters<Stage["connect"]>[0],
  ): Promise<RedisRateLimiter> {
    const { client } = await this.connect(via);
    return new RedisRateLimiter(client, "shared", options as never);
  }

  link(): Promise<Link> {
    const address = join(this.server.folder, `link${++this.#links}`);
    return this.own(new Link(address, `${this.server.address}`)).start();
  }

  /** Waits until Redis has so many tickets in line. */
  queued(count: number, stem = SEMAPHORE): Promise<void> {
    return eventually(() => this.send("ZCARD", stem + "queue"), count);
  }

  /** Waits until Redis has so many holders. */
  held(count: number, stem = SEMAPHORE): Promise<void> {
    return eventually(() => this.send("ZCARD", stem + "holders"), count);
  }

  /** Waits until so many clients listen for their turn. */
  listening(count: number): Promise<void> {
    const channels = () => this.send("PUBSUB", "CHANNELS") as Promise<string[]>;
    return eventually(async () => (await channels()).length, count);
  }

  /** How often Redis has been sent a command. */
  async calls(command: string): Promise<number> {
    const stats = `${await this.send("INFO", "commandstats")}`;
    return Number(stats.match(`cmdstat_${command}:calls=(\\d+)`)?.[1] ?? 0);
  }

  /** Stops Redis from running anything for `ms`. Resolves once that has begun. */
  async stall(ms: number): Promise<void> {
    await this.send("CLIENT", "PAUSE", `${ms}`, "ALL");
  }

  /** Starts child.ts, and waits until it is ready to be told to go. */
  async child(orders: object) {
    const [program, ...args] = script(CURRENT, "tests/redis/child.ts");
    const { kind, server: { address } } = this;
    args.push(JSON.stringify({ kind, address, ...orders }));
    const child = spawn(program, args);
    let errors = "";
    child.stderr.on("data", (data) => errors += data);
    const closed = once(child, "close");
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    const kill = async () => {
      child.kill("SIGKILL");
      child.stdin.destroy();
      await closed;
    };
    this.#cleanups.push(kill);
    const read = async () => {
      const { done, value } = await lines.next();
      assert(!done, `The child ended early: ${errors}`);
      return JSON.parse(value);
    };
    await read();
    return {
      read,
      kill,
      go: () => void child.stdin.write("\n"),
      signal: (name: "SIGSTOP" | "SIGCONT") => process.kill(child.pid!, name),
      async exited() {
        child.stdin.end();
        assertEquals((await soon(closed))[0], 0, errors);
      },
    };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const cleanup of this.#cleanups.reverse()) await cleanup();
    // A closed `redis` client still sleeps out its wait to reconnect.
    await delay(RECONNECT_DELAY + 5);
  }
}

/**
 * Registers a test that runs once for each client, each time on a server of its
 * own. The runs share their waits, unless the test is `serial`.
 */
export function redisTest(
  name: string,
  test: (stage: Stage) => Promise<void>,
  { kinds = KINDS as readonly Kind[], serial = false } = {},
): void {
  if (!INSTALLED) return;
  const run = async (kind: Kind) => {
    await using stage = new Stage(kind);
    await stage.start();
    await deadline(test(stage), 60_000).catch((cause) => {
      throw new Error(`With ${kind}: ${cause}`, { cause });
    });
  };
  Deno.test(name, async () => {
    // Loading blocks the thread for longer than a short lease.
    const loaded = [...KINDS, ...kinds].filter((kind) => kind !== "bun");
    await Promise.all(loaded.map(load));
    const runs = [];
    for (const kind of kinds) {
      runs.push(run(kind));
      if (serial) await Promise.all(runs);
    }
    await Promise.allSettled(runs);
    await Promise.all(runs);
  });
}
