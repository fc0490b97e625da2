// One of the processes. It connects to the port that it is given, and obeys
// contention.ts.
import { once } from "node:events";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import type { Redis } from "ioredis";
import { connect } from "../../tests/redis/clients.ts";
import { clock } from "./clock.ts";
import { CONTENDERS } from "./contenders.ts";
import type { Order, Use } from "./workloads.ts";

const port = Number(process.argv[2]);
const clients = {
  ioredis: (await connect("ioredis", port)).client as Redis,
  redis: (await connect("redis", port)).client,
};

/** Reports, and waits for the next order. */
async function ask<T>(report: unknown): Promise<T> {
  process.send!(report);
  return (await once(process, "message"))[0];
}

process.on("disconnect", () => process.exit());
for (let report: unknown = "ready";;) {
  const { contender, workload, name } = await ask<Order>(report);
  const { kind, limit, callers, hold, rest } = workload;
  const limiter = await CONTENDERS[kind][contender]!(clients, name, limit);
  const end = await ask<number>("set");
  const uses: Use[] = [];
  await Promise.all(Array.from({ length: callers }, async () => {
    for (let asked; (asked = clock()) < end;) {
      await limiter.run(async () => {
        const started = clock();
        if (hold > 0 && started < end) await sleep(hold);
        uses.push([asked, started, clock()]);
      });
      if (rest > 0) await sleep(rest);
    }
  }));
  await ask(uses);
  await limiter.close?.();
  report = "closed";
}
