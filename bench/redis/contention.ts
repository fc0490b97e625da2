// Four processes on one name: each workload, with each contender in turn.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { deadline } from "../../async/deadline.ts";
import { script } from "../../scripts/lib/runtimes.ts";
import { clock } from "./clock.ts";
import { CONTENDERS } from "./contenders.ts";
import { type Figures, figuresOf, tableOf } from "./figures.ts";
import { startRedis } from "./redis.ts";
import { type Order, PROCESSES, type Use, type Workload } from "./workloads.ts";

const WARM_UP = 400;

/** A table for each workload, from `rounds` runs of `time` ms. */
export async function measureContention(
  workloads: Workload[],
  rounds: number,
  time: number,
): Promise<string[]> {
  await using redis = await startRedis();
  const redisTime = async () =>
    (Number(await redis.info("used_cpu_sys")) +
      Number(await redis.info("used_cpu_user"))) * 1000;

  const [program, ...args] = script("node", "bench/redis/worker.ts");
  args.push(`${redis.port}`);
  const workers = Array.from(
    { length: PROCESSES },
    () => spawn(program, args, { stdio: [0, 1, 2, "ipc"] }),
  );
  const crash = Promise.race(workers.map((worker) => once(worker, "exit")))
    .then(() => Promise.reject(new Error("A worker has ended")));
  const replies = () =>
    Promise.race([
      crash,
      Promise.all(workers.map(async (w) => (await once(w, "message"))[0])),
    ]);
  const tell = (order: Order | number | string) => {
    for (const worker of workers) worker.send(order);
    return deadline(replies(), time + 60_000);
  };

  let names = 0;
  async function run(contender: string, workload: Workload, time: number) {
    await tell({ contender, workload, name: `${++names}` });
    const before = await redisTime();
    const begin = clock();
    const uses: Use[][] = await tell(begin + time);
    const spent = await redisTime() - before;
    await tell("close");
    // Or this run's keys would expire at the cost of the next.
    await redis.send("FLUSHALL");
    return figuresOf(uses, workload, [begin, begin + time], spent);
  }

  try {
    await replies();
    const tables = [];
    for (const workload of workloads) {
      const contenders = Object.keys(CONTENDERS[workload.kind]);
      const runs = new Map(contenders.map((name) => [name, [] as Figures[]]));
      // One with a length of its own follows a workload that has warmed it up.
      for (const contender of workload.time ? [] : contenders) {
        await run(contender, workload, WARM_UP);
      }
      const count = workload.time ? Math.min(rounds, 3) : rounds;
      for (let round = 0; round < count; round++) {
        for (const contender of contenders) {
          const figures = await run(contender, workload, workload.time ?? time);
          runs.get(contender)!.push(figures);
        }
        // Turns rotate, so that other load falls on all alike.
        contenders.push(contenders.shift()!);
      }
      tables.push(tableOf(workload.title, runs));
    }
    return tables;
  } finally {
    for (const worker of workers) worker.kill();
  }
}
