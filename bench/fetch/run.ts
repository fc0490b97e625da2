// Runs one client against one server, each in new processes.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { deadline } from "../../async/deadline.ts";
import { script } from "../../scripts/lib/runtimes.ts";
import { idealPlan } from "./ideal.ts";
import { Nginx } from "./nginx.ts";
import { HOST, type LogEntry, type Order, type Report } from "./protocol.ts";
import { type Cell, cellOf, CUTOFF } from "./results.ts";
import type { Server } from "./servers.ts";

/** The shortest cutoff: at a smoke run's size, the ideal is a moment. */
const LEAST_CUTOFF = 30_000;

/** How long a process may take to start and to report. */
const GRACE = 60_000;

/** A process of this folder, which is killed at the end of its block. */
class Child {
  readonly #process: ChildProcess;
  readonly #exit: Promise<unknown>;

  constructor(readonly file: string, argument: string) {
    const [program, ...args] = script("node", `bench/fetch/${file}`);
    this.#process = spawn(program, [...args, argument], {
      stdio: ["ignore", 2, 2, "ipc"],
    });
    this.#exit = once(this.#process, "exit");
  }

  /** Its next message, due in `time` ms. Rejects if it ends first, or hangs. */
  async receive<T>(signal: AbortSignal, time = 0): Promise<T> {
    const next = Promise.race([
      once(this.#process, "message"),
      this.#exit.then(() => Promise.reject(new Error(`${this.file} ended`))),
    ]);
    return (await deadline(next, time + GRACE, { signal }))[0];
  }

  /** Asks for a message, which is due in `time` ms. */
  ask<T>(signal: AbortSignal, time = 0): Promise<T> {
    this.#process.send("report");
    return this.receive(signal, time);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#process.kill("SIGKILL");
    await this.#exit;
  }
}

/** One client's job against one server. */
export interface Job {
  readonly server: Server;
  readonly client: string;
  readonly requests: number;
}

/** Measures a job. No process outlives it, even if `signal` aborts. */
export async function run(job: Job, signal: AbortSignal): Promise<Cell> {
  const { server, client, requests } = job;
  const ideal = idealPlan(server, requests).time;
  const cutoff = Math.max(CUTOFF * ideal, LEAST_CUTOFF);

  const { program } = server;
  await using node = new Child("server_process.ts", server.id);
  await using nginx = program.name === "nginx" ? new Nginx(program) : undefined;
  const upstream = await node.receive<number>(signal);
  const origin = `http://${HOST}:${await nginx?.start(upstream) ?? upstream}`;

  const order = { client, server: server.id, origin, requests, cutoff };
  const senders = Array.from(
    { length: server.processes ?? 1 },
    (_, sender) =>
      new Child(
        "client_process.ts",
        JSON.stringify({ ...order, sender } satisfies Order),
      ),
  );
  let reports: Report[];
  let log: LogEntry[] | undefined;
  try {
    // None starts until all have loaded, or the first would have a head start.
    await Promise.all(senders.map((sender) => sender.receive(signal)));
    reports = await Promise.all(
      senders.map((sender) => sender.ask<Report>(signal, cutoff)),
    );
    // The clients are still there, or what they have in flight at a cutoff
    // would be logged as timeouts.
    if (!nginx) log = await node.ask<LogEntry[]>(signal);
  } finally {
    await Promise.all(senders.map((sender) => sender[Symbol.asyncDispose]()));
  }
  return cellOf(order, ideal, reports, log ?? await nginx!.finish());
}
