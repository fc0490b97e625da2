// A process that calls the limits until it is told to stop, or once if a visitor.
import process from "node:process";
import { retry } from "../../../async/retry.ts";
import { Random } from "../../models/programs/random.ts";
import { connect, type Kind } from "../clients.ts";
import { parent } from "../process.ts";
import { Caller, type Host } from "./caller.ts";
import { Recorder } from "./history.ts";
import {
  isQuota,
  LIMITS,
  makeLimiter,
  nameOf,
  type Release,
} from "./limits.ts";

export interface Orders {
  name: string;
  seed: number;
  release: Release;
  limits: string[];
  /** Where it records, and where it connects. */
  folder: string;
  address: string;
  kind: Kind;
  offlineQueue?: boolean;
  commandTimeout?: number;
}

/** Each is answered once it is carried out. `begin` is when the run began. */
export type Message =
  | { type: "start" | "visit"; begin: number }
  | { type: "block"; ms: number }
  | { type: "stop" };

const { orders, read, report } = parent<Orders, Message>();
const { name, kind, address, offlineQueue, commandTimeout } = orders;
const random = new Random(orders.seed);
const recorder = new Recorder(orders.folder, name);
const { client } = await retry(
  () => connect(kind, address, { offlineQueue }),
  { minTimeout: 100 },
);
// Not from the start, for Redis may be stalled while it connects.
if (commandTimeout) client.options.commandTimeout = commandTimeout;

let begin = 0;
const limiters = new Map<string, ReturnType<typeof makeLimiter>>();
const host: Host = {
  name,
  recorder,
  limiterOf(limit) {
    const name = nameOf(limit, Date.now() - begin);
    if (!limiters.has(name)) {
      const limiter = makeLimiter(orders.release, client, name, LIMITS[limit]!);
      limiters.set(name, limiter);
    }
    return [name, limiters.get(name)];
  },
  onTask() {},
};
const callers = orders.limits.map((limit) =>
  new Caller(host, limit, new Random(random.int(0, 2 ** 31)))
);

/**
 * Blocks the thread. It does so in the first task of a burst if it can, for the
 * rest of the burst then has starts that it has not used.
 */
async function block(ms: number): Promise<void> {
  const counted = orders.limits.filter((limit) =>
    isQuota(LIMITS[limit]!) && LIMITS[limit]!.only === "residents"
  );
  const isLong = ms > 1000 && counted.length > 0;
  const target = random.pick(isLong ? counted : orders.limits);
  await new Promise<void>((resolve) => {
    const blockNow = () => {
      host.onTask = () => {};
      clearTimeout(timer);
      const from = Date.now();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
      const to = Date.now();
      recorder.add("faults", { kind: "block", process: name, from, to });
      resolve();
    };
    const timer = setTimeout(blockNow, 300);
    host.onTask = (limit) => limit === target && blockNow();
    const caller = callers[orders.limits.indexOf(target)]!;
    work.push(...random.list(5, 5, () => caller.call("run")));
  });
}

const work: Promise<void>[] = [];
const stop = new AbortController();
for (report("ready");; report("done")) {
  const message = await read();
  if ("begin" in message) begin = message.begin;
  if (message.type === "start") {
    work.push(...callers.map((caller) => caller.keepCalling(stop.signal)));
  } else if (message.type === "visit") {
    await Promise.all(callers.map((caller) => caller.call("tryAcquire")));
    process.exit();
  } else if (message.type === "block") await block(message.ms);
  else {
    stop.abort();
    await Promise.all(work);
  }
}
