// What one process can cost Redis: with a great many calls, or a great many names.
import { delay } from "../../async/delay.ts";
import { Child } from "../../tests/redis/process.ts";
import { OURS, RELEASED } from "./contenders.ts";
import { startRedis } from "./redis.ts";
import { type Cell, format, judged, section } from "./report.ts";
import type { Burst, Orders } from "./scale_worker.ts";

const WORKER = "bench/redis/scale_worker.ts";

const CALLS = 200_000;
const PATIENCE = 10_000;
const LONGEST_SCRIPT = 50;

const NAMES = 5000;
const SCRIPTS_A_SECOND = 200;
/** Time for every waiter to reach Redis, and to be told to wait. */
const SETTLING = 3000;

/** Holds only our own figures to a target. */
const cell = (contender: string, value: number, isMet: boolean) =>
  judged(format(value), isMet || contender !== OURS);

async function burst(contender: string): Promise<Cell[]> {
  await using redis = await startRedis(
    ...["--slowlog-log-slower-than", "500", "--slowlog-max-len", "100000"],
    // So that it answers after a long script, and does not refuse during it.
    ...["--lua-time-limit", "600000"],
  );
  const orders: Orders = {
    workload: "burst",
    isReleased: contender === RELEASED,
    port: redis.port,
    count: CALLS,
    patience: PATIENCE,
  };
  const worker = new Child(WORKER, orders);
  const { ran, ms } = await worker.read<Burst>()
    .finally(() => worker[Symbol.asyncDispose]());
  const log = await redis.send("SLOWLOG", "GET", "100000") as unknown[][];
  const longest = log.reduce((most, e) => Math.max(most, Number(e[2])), 500) /
    1000;
  return [
    contender,
    judged(ran.toLocaleString("en-US"), ran === CALLS || contender !== OURS),
    format(ms / 1000),
    cell(contender, longest, longest <= LONGEST_SCRIPT),
  ];
}

export async function measureBurst(): Promise<string> {
  return section(
    `${format(CALLS)} calls at once, under 1,000,000 a day, for ${
      PATIENCE / 1000
    } seconds at most`,
    ["Calls that ran", "Seconds", "Longest script, ms"],
    [await burst(OURS)],
    [
      await burst(RELEASED),
      ["Target", format(CALLS), "", `${LONGEST_SCRIPT}`],
    ],
  );
}

/**
 * Counts scripts for `most` seconds, or until the first turn is near. It does
 * `meanwhile` then, which must be light.
 */
async function names(
  contender: string,
  most: number,
  meanwhile?: () => Promise<void>,
): Promise<Cell[]> {
  await using redis = await startRedis();
  const orders: Orders = {
    workload: "names",
    isReleased: contender === RELEASED,
    port: redis.port,
    count: NAMES,
  };
  const end = performance.now() + 55_000;
  await using worker = new Child(WORKER, orders);
  await worker.read();
  await delay(SETTLING);
  const count = async () => {
    await redis.send("CONFIG", "RESETSTAT");
    const begin = performance.now();
    const seconds = Math.max(
      Math.min(Math.floor((end - begin) / 1000), most),
      1,
    );
    await delay(seconds * 1000);
    let scripts = 0;
    for (const command of ["eval", "evalsha"]) {
      scripts += Number(await redis.info(`cmdstat_${command}:calls`) ?? 0);
    }
    const perSecond = scripts * 1000 / (performance.now() - begin);
    worker.send("count");
    const waiting = await worker.read<number>();
    return [
      contender,
      cell(contender, perSecond, perSecond <= SCRIPTS_A_SECOND),
      `${seconds}`,
      judged(waiting.toLocaleString("en-US"), waiting === NAMES),
    ];
  };
  return (await Promise.all([count(), meanwhile?.()]))[0];
}

/** Ours is watched for most of the minute, so that no rare renewal is missed. */
export async function measureNames(
  meanwhile?: () => Promise<void>,
): Promise<string> {
  return section(
    `${format(NAMES)} names, each with a waiter a minute from its turn`,
    ["Scripts/s", "Seconds watched", "Still waiting"],
    [await names(OURS, 50, meanwhile)],
    [
      await names(RELEASED, 3),
      ["Target", `${SCRIPTS_A_SECOND}`, "", format(NAMES)],
    ],
  );
}
