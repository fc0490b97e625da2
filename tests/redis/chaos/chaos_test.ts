// Real processes on a real Redis, under random faults. A checker then reads what
// they recorded. The seed fixes the faults and the calls, but not how they interleave.
//
// `WEFT_CHAOS=seconds=600,seed=7` runs longer, or on another seed. That takes Deno,
// for the other runtimes end a test after two minutes. `WEFT_CHAOS_RELEASED=1` runs
// the first test on the released code, which fails it.
import { assert, assertEquals } from "@std/assert";
import process from "node:process";
import { hasRedisServer } from "../server.ts";
import { check, SAFETY, summarize } from "./checker.ts";
import type { History } from "./history.ts";
import { isQuota, LIMITS } from "./limits.ts";
import { planOf, WORKERS } from "./plan.ts";
import { run } from "./run.ts";

const { WEFT_CHAOS = "", WEFT_CHAOS_RELEASED } = process.env;

function setting(name: string, usual: number): number {
  if (!/^((seconds|seed)=\d+,?)*$/.test(WEFT_CHAOS)) {
    throw new RangeError(
      `WEFT_CHAOS must be like "seconds=600,seed=7": got ${WEFT_CHAOS}`,
    );
  }
  return Number(WEFT_CHAOS.match(`${name}=(\\d+)`)?.[1] ?? usual);
}

const seed = setting("seed", 1);
const plan = planOf(seed, setting("seconds", 0) * 1000);
const ALL = Object.keys(LIMITS);
const RELEASED = ALL.filter((limit) => !LIMITS[limit]!.isNew);

/** Fails if a history is too thin to prove anything. */
function assertBusy({ calls, faults }: History, limits: string[]): void {
  const starts = calls.filter(({ startedAt }) => startedAt !== undefined);
  assertEquals(new Set(starts.map(({ limit }) => limit)), new Set(limits));
  if (!WEFT_CHAOS) return;
  const failed = calls.filter(({ error }) => error).length;
  console.log(
    `${calls.length} calls, ${starts.length} starts and ${failed} errors, in ${
      new Set(calls.map((call) => call.process)).size
    } processes, under ${faults.length} faults`,
  );
}

if (hasRedisServer()) {
  Deno.test("The Redis limits keep their promises under faults", async () => {
    const release = WEFT_CHAOS_RELEASED ? "released" : "current";
    const limits = WEFT_CHAOS_RELEASED ? RELEASED : ALL;
    const releases = WORKERS.map(() => release);
    const history = await run({ seed, plan, limits, releases });
    const violations = check(history, LIMITS);
    assertBusy(history, limits);
    assert(violations.length === 0, `Seed ${seed}:\n${summarize(violations)}`);
  });

  Deno.test("A fleet of both releases passes no limit under faults", async () => {
    // The released code lets the keys of a quota expire, and loses slots for a lease.
    const limits = RELEASED.filter((limit) =>
      !isQuota(LIMITS[limit]!) && !LIMITS[limit]!.only
    );
    const history = await run({
      seed,
      plan: { ...plan, visitors: [] },
      limits,
      releases: ["current", "released", "released", "current"],
    });
    const violations = check(history, LIMITS)
      .filter(({ rule }) => SAFETY.includes(rule));
    assertBusy(history, limits);
    assert(violations.length === 0, `Seed ${seed}:\n${summarize(violations)}`);
  });
}
