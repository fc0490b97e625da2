// Runs processes on one Redis through a plan of faults, and gives the history.
import process from "node:process";
import { deadline, DeadlineError } from "../../../async/deadline.ts";
import { delay } from "../../../async/delay.ts";
import { map } from "../../../iter/map.ts";
import { taskGroup } from "../../../sync/task_group.ts";
import type { Link } from "../link.ts";
import { Child } from "../process.ts";
import { Stage } from "../stage.ts";
import { audit } from "./audit.ts";
import { groupBy, PATIENCE } from "./checker.ts";
import { type Fault, type History, readRecords } from "./history.ts";
import { LIMITS, type Release } from "./limits.ts";
import { type Plan, type Step, WORKERS } from "./plan.ts";
import type { Message, Orders } from "./worker.ts";

export interface Settings {
  seed: number;
  plan: Plan;
  /** The entries of `LIMITS` to call. */
  limits: string[];
  /** The code that each worker runs. Visitors and the audit run that of the first. */
  releases: Release[];
}

/** A worker's present process, and its network. */
interface Worker {
  name: string;
  child: Child;
  link: Link;
  restart(): Promise<void>;
}

function tell(child: Child, message: Message): Promise<unknown> {
  child.send(message);
  return child.read();
}

/** Causes a fault in a worker, and ends it after `ms`. */
async function disturb({ child, link }: Worker, { kind, ms }: Step) {
  if (kind === "stop") child.signal("SIGSTOP");
  if (kind.endsWith("requests")) link.hold("requests");
  if (kind.endsWith("replies")) link.hold("replies");
  if (kind === "refuse" || kind === "drop") link.cut();
  link.refusing = kind === "refuse";
  await delay(ms);
  const endedAt = Date.now();
  link.refusing = false;
  if (kind === "stop") child.signal("SIGCONT");
  if (kind.startsWith("delay")) link.resume();
  if (kind.startsWith("lose")) link.cut();
  return endedAt;
}

class Run {
  readonly #stage: Stage;
  readonly #settings: Settings;
  readonly #faults: Fault[] = [];
  #processes = 0;
  #begin = 0;

  constructor(stage: Stage, settings: Settings) {
    this.#stage = stage;
    this.#settings = settings;
  }

  async perform(): Promise<History> {
    const { plan, releases } = this.#settings;
    const workers = await map(WORKERS, (_, n) => this.#worker(n));
    const info = `${await this.#stage.send("INFO", "server")}`;
    const redis = Number(info.match(/process_id:(\d+)/)![1]);
    this.#begin = Date.now();
    await map(workers, ({ child }) => this.#start(child));

    await taskGroup((group) => {
      const follow = (steps: Step[], take: (step: Step) => Promise<void>) =>
        group.spawn(async (context) => {
          for (const step of steps) {
            await delay(step.rest, context);
            await take(step);
          }
        });
      for (const [n, worker] of workers.entries()) {
        follow(plan.workers[n]!, (step) => this.#hit(worker, step));
      }
      follow(plan.redis, (step) => this.#stall(redis, step));
      follow(plan.visitors, (step) => this.#visit(step));
    });

    // A call that is still waiting by then is for the checker to report.
    const stopped = map(workers, ({ child }) => tell(child, { type: "stop" }));
    await deadline(stopped, PATIENCE).catch((error) => {
      if (!(error instanceof DeadlineError)) throw error;
    });
    const endedAt = Date.now();
    const { calls, pauses, faults } = readRecords(this.#stage.server.folder);
    const { client } = await this.#stage.connect();
    const audits = await map(
      groupBy(calls, (call) => call.name).values(),
      (calls) => audit(releases[0]!, client, calls),
      { concurrency: 20 },
    );
    faults.push(...this.#faults);
    return { calls, pauses, faults, audits, endedAt };
  }

  /** Starts a process on the limits that are for it, and waits until it is ready. */
  async #spawn(
    roles: (string | undefined)[],
    orders: Pick<Orders, "kind" | "address" | "release">,
  ): Promise<{ name: string; child: Child }> {
    const { seed, limits } = this.#settings;
    const name = `process ${++this.#processes}`;
    const child = this.#stage.own(
      new Child("tests/redis/chaos/worker.ts", {
        ...orders,
        name,
        seed: seed * 10_000 + this.#processes,
        folder: this.#stage.server.folder,
        limits: limits.filter((limit) => roles.includes(LIMITS[limit]!.only)),
      }),
    );
    await child.read();
    return { name, child };
  }

  #start(child: Child): Promise<unknown> {
    return tell(child, { type: "start", begin: this.#begin });
  }

  async #worker(n: number): Promise<Worker> {
    const { isResident, ...client } = WORKERS[n]!;
    const link = await this.#stage.link();
    const spawn = () =>
      this.#spawn(isResident ? [undefined, "residents"] : [undefined], {
        ...client,
        address: link.address,
        release: this.#settings.releases[n]!,
      });
    const worker: Worker = {
      ...await spawn(),
      link,
      restart: async () => {
        worker.child.signal("SIGKILL");
        Object.assign(worker, await spawn());
        await this.#start(worker.child);
      },
    };
    return worker;
  }

  async #hit(worker: Worker, step: Step): Promise<void> {
    const { kind, ms } = step;
    // The worker knows best when it is blocked, and records that itself.
    if (kind === "block") {
      return void await tell(worker.child, { type: kind, ms });
    }
    const fault = {
      kind,
      process: worker.name,
      from: Date.now(),
      to: Infinity,
    };
    this.#faults.push(fault);
    if (kind === "kill") await worker.restart();
    else fault.to = await disturb(worker, step);
  }

  async #stall(redis: number, { kind, ms }: Step): Promise<void> {
    const from = Date.now();
    process.kill(redis, "SIGSTOP");
    await delay(ms);
    process.kill(redis, "SIGCONT");
    this.#faults.push({ kind, from, to: Date.now() });
  }

  async #visit({ ms }: Step): Promise<void> {
    const next = Date.now() + ms;
    const { child } = await this.#spawn(["visitors"], {
      kind: "ioredis",
      address: `${this.#stage.server.address}`,
      release: this.#settings.releases[0]!,
    });
    child.send({ type: "visit", begin: this.#begin });
    await deadline(child.exited(), PATIENCE * 2);
    await delay(Math.max(next - Date.now(), 0));
  }
}

export async function run(settings: Settings): Promise<History> {
  await using stage = new Stage("ioredis");
  await stage.start();
  return await new Run(stage, settings).perform();
}
