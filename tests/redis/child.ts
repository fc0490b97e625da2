// Another process on the same limits. It takes its orders as JSON, reports in
// JSON lines, and must exit by itself once it has closed its client.
import { once } from "node:events";
import process from "node:process";
import { delay } from "../../async/delay.ts";
import { RedisRateLimiter, RedisSemaphore } from "../../sync/redis/mod.ts";
import { connect } from "./clients.ts";

const { kind, address, role, skew, options } = JSON.parse(process.argv[2]!);

const trueTime = Date.now;
if (skew) {
  const monotonic = performance.now.bind(performance);
  Date.now = () => trueTime() + skew;
  performance.now = () => monotonic() + skew;
}

const { client, send, quit, isUp, destroy } = await connect(kind, address);
const report = (value: unknown) => console.log(JSON.stringify(value));
const go = () => once(process.stdin, "data");
const times = <T>(length: number, make: () => Promise<T>) =>
  Promise.all(Array.from({ length }, make));

const roles: Record<string, () => Promise<unknown>> = {
  /** Reports how many ran at once, by the server's count, and its start times. */
  contend() {
    const semaphore = new RedisSemaphore(client, "shared", options);
    const limiter = new RedisRateLimiter(client, "shared", options);
    const count = async () => {
      const running = await send("INCR", "running");
      await delay(2);
      await send("DECR", "running");
      return running;
    };
    return Promise.all([
      times(40, () => semaphore.run(count)),
      times(15, () => limiter.run(trueTime)),
    ]);
  },
  /** Tries for a start, and quits at once. */
  try: () => new RedisRateLimiter(client, "shared", options).tryAcquire(),
  /** Waits for a slot, closes its client in an outage, and reports how the wait ended. */
  async abandon() {
    const waiting = new RedisSemaphore(client, "shared").acquire();
    const outcome = waiting.then(() => "fulfilled", () => "rejected");
    while (isUp()) await delay(5);
    await delay(100);
    destroy();
    return outcome;
  },
  /** Reports its token, and what its signal says once it is told to go on. */
  async hold() {
    const semaphore = new RedisSemaphore(client, "shared", options);
    await using permit = await semaphore.acquire();
    const { token, signal } = permit;
    report(token);
    await go();
    return signal.reason?.name ?? "held";
  },
};

// An order that never comes must not leave this process behind.
const orphaned = () => process.exit(1);
process.stdin.on("end", orphaned);
report("ready");
await go();
const result = await roles[role]!();
process.stdin.off("end", orphaned);
report(result);
if (isUp()) await quit();
