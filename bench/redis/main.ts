// Measures handoffs between processes, on a redis-server of its own:
//
//   node scripts/run.js bench/redis/main.ts [--rounds 5] [--time 1000] [--write]
//
// --write puts the tables in docs/redis.md.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { cpus, loadavg } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { checkInteger } from "../../_internal/check.ts";
import { deadline } from "../../async/deadline.ts";
import { install, readJson } from "../../scripts/lib/install.js";
import { read, ROOT } from "../../scripts/lib/project.ts";
import { deno, script } from "../../scripts/lib/runtimes.ts";
import { connect } from "../../tests/redis/clients.ts";
import { freePorts, Server } from "../../tests/redis/server.ts";
import { clock } from "./clock.ts";
import { CONTENDERS } from "./contenders.ts";
import { type Figures, figuresOf, tableOf } from "./figures.ts";
import { type Order, PROCESSES, type Use, WORKLOADS } from "./workloads.ts";

const PAGE = "docs/redis.md";
const TABLES = /(?<=<!-- bench:start -->)[^]*(?=<!-- bench:end -->)/;

const { values } = parseArgs({
  options: {
    rounds: { type: "string", default: "5" },
    time: { type: "string", default: "1000" },
    write: { type: "boolean", default: false },
  },
});
const [rounds, time] = [Number(values.rounds), Number(values.time)];
checkInteger("--rounds", rounds);
checkInteger("--time", time);
install("bench/redis");

function versionOf(name: string, folder = "."): string {
  const manifest = join(ROOT, folder, "node_modules", name, "package.json");
  return `${name} ${readJson(manifest).version}`;
}

async function measure(): Promise<string> {
  const load = loadavg()[0]!.toFixed(1);
  const [port] = await freePorts(1);
  await using server = new Server(port);
  await server.start();
  const { send, destroy } = await connect("ioredis", port!);
  const info = async (field: string) =>
    `${await send("INFO")}`.match(`${field}:(\\S+)`)![1]!;
  const redisTime = async () =>
    (Number(await info("used_cpu_sys")) + Number(await info("used_cpu_user"))) *
    1000;

  const [program, ...args] = script("node", "bench/redis/worker.ts");
  const workers = Array.from(
    { length: PROCESSES },
    () => spawn(program, [...args, `${port}`], { stdio: [0, 1, 2, "ipc"] }),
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

  async function run(order: Order): Promise<Figures> {
    await tell(order);
    const before = await redisTime();
    const begin = clock();
    const uses: Use[][] = await tell(begin + time);
    const spent = await redisTime() - before;
    await tell("close");
    return figuresOf(uses, order.workload.max, [begin, begin + time], spent);
  }

  try {
    await replies();
    const sections = [];
    let names = 0;
    for (const workload of WORKLOADS) {
      const contenders = Object.keys(CONTENDERS);
      const runs = new Map(contenders.map((name) => [name, [] as Figures[]]));
      // Round 0 warms up. Turns rotate, so that other load falls on all alike.
      for (let round = 0; round <= rounds; round++) {
        for (const contender of contenders) {
          const figures = await run({
            contender,
            workload,
            name: `${++names}`,
          });
          if (round > 0) runs.get(contender)!.push(figures);
        }
        contenders.push(contenders.shift()!);
      }
      sections.push(`**${workload.title}**\n\n${tableOf(runs)}`);
      console.log(`${sections[sections.length - 1]}\n`);
    }
    const versions = [
      `Node ${process.versions.node}`,
      `Redis ${await info("redis_version")}`,
      versionOf("ioredis"),
      versionOf("redis"),
      versionOf("redis-semaphore", "bench/redis"),
      versionOf("bottleneck", "bench/redis"),
    ];
    const method = `Medians of ${rounds} interleaved runs of ${time} ms, on ` +
      `${cpus().length} cores (${cpus()[0]!.model.trim()}) with a load of ` +
      `${load} beforehand. ${versions.join(", ")}.`;
    console.log(method);
    return [...sections, method].join("\n\n");
  } finally {
    for (const worker of workers) worker.kill();
    destroy();
  }
}

const tables = await measure();
if (values.write) {
  const page = read(PAGE).replace(TABLES, () => `\n\n${tables}\n\n`);
  writeFileSync(join(ROOT, PAGE), page);
  deno("fmt", "--quiet", PAGE);
}
