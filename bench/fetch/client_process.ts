// Runs its part of a client's job, with an `Order` as its argument. It tells
// run.ts when it is ready, starts when asked, and sends a `Report`.
import { once } from "node:events";
import { monitorEventLoopDelay } from "node:perf_hooks";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { CLIENTS } from "./clients.ts";
import { idealPlan } from "./ideal.ts";
import { bodyOf, type Order, partOf, pathOf, type Report } from "./protocol.ts";
import { CONCURRENCY, serverOf } from "./servers.ts";

process.on("disconnect", () => process.exit());

const order: Order = JSON.parse(process.argv[2]!);
const client = CLIENTS.find(({ id }) => id === order.client)!;
const server = serverOf(order.server);
const plan = idealPlan(server, order.requests);
const terms = { timeout: server.timeout, tries: server.dead?.tries };
const get = await client.create(terms, plan);
// Node loads `fetch` on first use, which is no part of anyone's job.
await (await fetch("data:,")).text();

const answered: number[] = [];
const givenUp: number[] = [];
const errors: string[] = [];
const ids = partOf(order.requests, order.sender, server.processes ?? 1);
let next = 0;

/** Takes requests one by one. A backoff keeps its caller from the next. */
async function caller(): Promise<void> {
  while (next < ids.length) {
    const id = ids[next++]!;
    try {
      const body = await get(order.origin + pathOf(id), id);
      if (body === bodyOf(id)) answered.push(id);
      else errors.push("A wrong body");
    } catch (error) {
      if (server.dead?.has(id)) givenUp.push(id);
      else errors.push(`${error}`);
    }
  }
}

const length = Math.min(client.callers?.(plan) ?? CONCURRENCY, ids.length);
process.send!("ready");
await once(process, "message");

const resolution = 20;
const ticks = monitorEventLoopDelay({ resolution });
ticks.enable();
const start = performance.now();
await Promise.race([
  sleep(order.cutoff),
  Promise.all(Array.from({ length }, caller)),
]);
const time = performance.now() - start;
const lag = ticks.mean / 1e6 - resolution;
const report: Report = { time, lag, answered, givenUp, errors };
process.send!(report);
