// Judges a history. No check but that of `PATIENCE` depends on a machine's speed.
import type { RateOptions } from "../../../sync/rate_limiter.ts";
import type { Audit, Call, Fault, History, Pause } from "./history.ts";
import { isQuota, type Limit, roomOf } from "./limits.ts";

/**
 * The longest that a call may take, less the time for which its process or Redis
 * had a fault. Each of three other processes can cost it a lease of 3 seconds.
 */
export const PATIENCE = 15_000;

/** A call may fail only if faults took up half of so many ms before it. */
const OUTAGE = 5000;

export const SAFETY = ["no limit is passed", "tokens rise"] as const;
type Rule =
  | typeof SAFETY[number]
  | "every live caller is served"
  | "nothing is lost to a live process";

export interface Violation {
  rule: Rule;
  name: string;
  detail: string;
}

type Started = Call & { startedAt: number };

export function groupBy<T>(
  items: T[],
  keyOf: (item: T) => string,
): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    (groups.get(key) ?? groups.set(key, []).get(key)!).push(item);
  }
  return groups;
}

const sum = (numbers: number[]) => numbers.reduce((a, b) => a + b, 0);
const show = (call: Call) => JSON.stringify(call);

/** The least that a call has counted, at any time since its start. */
const leastWeight = ({ weight, actual = weight }: Call) =>
  Math.min(weight, actual);

/** The calls that started, in the order in which they did. */
function startsOf(calls: Call[]): Started[] {
  return (calls.filter((call) => call.startedAt !== undefined) as Started[])
    .sort((a, b) => a.startedAt - b.startedAt);
}

/**
 * The starts whose time was noted a whole freeze too late, for all we know. A
 * SIGSTOP can come between a task's call and its first line, and any freeze
 * between the end of an `acquire()` and the code that awaits it.
 */
function mistimedStarts(starts: Started[], faults: Fault[]): Set<Call> {
  const mistimed = new Set<Call>();
  const byProcess = groupBy(starts, (call) => call.process);
  for (const { kind, process, to } of faults) {
    if (kind !== "stop" && kind !== "block") continue;
    const woken = (byProcess.get(process!) ?? [])
      .filter((call) => call.askedAt <= to && call.startedAt >= to);
    for (const call of woken) {
      const isFirst = call.startedAt === woken[0]!.startedAt;
      if (call.method !== "run" || (kind === "stop" && isFirst)) {
        mistimed.add(call);
      }
    }
  }
  return mistimed;
}

function* overfullSlots(starts: Started[], max: number) {
  let holders: Started[] = [];
  for (const call of starts) {
    if (call.heldAt === undefined) continue;
    holders = holders.filter(({ heldAt }) => heldAt! > call.startedAt);
    // Within one millisecond, it may have come and gone before the others came.
    const before = holders.filter((h) => h.startedAt < call.startedAt);
    holders.push(call);
    const atOnce = call.heldAt > call.startedAt ? holders : [...before, call];
    if (sum(atOnce.map(({ weight }) => weight)) > max) {
      yield `More than ${max} slots are held: ${atOnce.map(show).join(" ")}`;
    }
  }
}

/** A token is above those of the calls that had started when it was asked for. */
function* fallingTokens(starts: Started[], max: number) {
  const permits = starts.filter(({ token }) => token !== undefined)
    .sort((a, b) => b.token! - a.token!);
  // Of the permits with a higher token, the one that started first.
  let first: Started | undefined;
  for (const [n, call] of permits.entries()) {
    if (call.token === permits[n - 1]?.token) {
      yield `A token is given twice: ${show(call)}`;
    }
    // With one slot, nothing is given to another while a call still holds it.
    const givenAfter = max === 1 ? call.heldAt ?? call.askedAt : call.askedAt;
    if (first && first.startedAt < givenAfter) {
      yield `${show(call)} follows ${show(first)}`;
    }
    if (!first || call.startedAt < first.startedAt) first = call;
  }
}

function* overusedRate(starts: Started[], rate: RateOptions, unit?: string) {
  const { limit, interval, burst } = rate;
  const amountOf = (call: Call) => rate.unit === unit ? leastWeight(call) : 1;
  let used = 0;
  let oldest = 0;
  for (const [n, call] of starts.entries()) {
    const gap = call.startedAt - (starts[n - 1]?.startedAt ?? -Infinity);
    if (burst === undefined) {
      while (starts[oldest]!.startedAt <= call.startedAt - interval) {
        used -= amountOf(starts[oldest++]!);
      }
    } else used = Math.max(used - gap * limit / interval, 0);
    used += amountOf(call);
    // The clock drops fractions, so a bucket may have gained 1 ms more.
    const most = burst === undefined ? limit : burst + limit / interval;
    if (used > most + 1e-6) {
      yield `${used} of ${burst ?? limit} are used at ${show(call)}`;
    }
  }
}

/** A start that was on its way is not called back, so only later calls count. */
function* startsInPauses(starts: Started[], pauses: Pause[]) {
  for (const { askedAt, confirmedAt, ms } of pauses) {
    for (const call of starts) {
      if (call.startedAt >= askedAt + ms) break;
      if (call.askedAt > confirmedAt) {
        yield `A pause lasts until ${askedAt + ms}, but ${show(call)}`;
      }
    }
  }
}

/** For how much of a period a process, or Redis, had a fault. */
function faultyTime(faults: Fault[], from: number, to: number): number {
  let total = 0;
  for (const fault of faults) {
    const end = Math.min(fault.to, to);
    total += Math.max(end - Math.max(fault.from, from), 0);
    from = Math.max(from, end);
  }
  return total;
}

function* unservedCalls({ calls, faults, endedAt: end }: History) {
  for (const [process, own] of groupBy(calls, (call) => call.process)) {
    const felt = faults.filter((f) => (f.process ?? process) === process)
      .sort((a, b) => a.from - b.from);
    const killedAt = felt.find(({ kind }) => kind === "kill")?.from;
    for (const call of own) {
      const { askedAt, endedAt = killedAt ?? end, error } = call;
      const taken = endedAt - askedAt;
      const isLate = taken > PATIENCE &&
        taken - faultyTime(felt, askedAt, endedAt) > PATIENCE;
      if (isLate || (call.endedAt ?? killedAt) === undefined) {
        yield [call.name, `A call waits for ${taken} ms: ${show(call)}`];
      }
      if (error && faultyTime(felt, endedAt - OUTAGE, endedAt) < OUTAGE / 2) {
        yield [call.name, `A call fails without an outage: ${show(call)}`];
      }
    }
  }
}

/** The least and the most room that an audit of a name may find. */
export function expectedRoom(limit: Limit, calls: Call[]): [number, number] {
  const room = roomOf(limit);
  if (!isQuota(limit)) return [room, room];
  const weights = startsOf(calls).map(({ weight, actual = weight }) => actual);
  const left = Math.max(room - sum(weights), 0);
  // What was given to a process that is gone counts as used.
  return [limit.only === "residents" ? left : 0, left];
}

function* checkName(
  limit: Limit,
  starts: Started[],
  pauses: Pause[],
): Generator<[Rule, Iterable<string>]> {
  if (limit.max !== undefined) {
    yield ["no limit is passed", overfullSlots(starts, limit.max)];
    yield ["tokens rise", fallingTokens(starts, limit.max)];
  }
  for (const rate of limit.rates ?? []) {
    yield ["no limit is passed", overusedRate(starts, rate, limit.unit)];
  }
  yield ["no limit is passed", startsInPauses(starts, pauses)];
}

function checkAudit(
  { name, room }: Audit,
  [least, most]: [number, number],
): Violation[] {
  if (room >= least && room <= most) return [];
  const rule = room > most
    ? "no limit is passed"
    : "nothing is lost to a live process";
  const due = room > most ? most : least;
  return [{ rule, name, detail: `There is room for ${room}, not ${due}` }];
}

/** Every way in which a history breaks the rules. */
export function check(
  history: History,
  limits: Record<string, Limit>,
): Violation[] {
  const violations: Violation[] = [];
  const mistimed = mistimedStarts(startsOf(history.calls), history.faults);
  const byName = groupBy(history.calls, (call) => call.name);
  for (const [name, calls] of byName) {
    const limit = limits[calls[0]!.limit]!;
    // A slot is known to be held by `heldAt`, and a quota does not ask when.
    const isTimed = limit.rates && !isQuota(limit);
    const starts = startsOf(calls).filter((c) => !(isTimed && mistimed.has(c)));
    const pauses = history.pauses.filter((pause) => pause.name === name);
    for (const [rule, details] of checkName(limit, starts, pauses)) {
      for (const detail of details) violations.push({ rule, name, detail });
    }
  }
  for (const [name, detail] of unservedCalls(history)) {
    violations.push({ rule: "every live caller is served", name, detail });
  }
  for (const audit of history.audits) {
    const calls = byName.get(audit.name) ?? [];
    violations.push(
      ...checkAudit(audit, expectedRoom(limits[audit.limit]!, calls)),
    );
  }
  return violations;
}

/** The first violation of each rule on each limit, and how many there are. */
export function summarize(violations: Violation[]): string {
  const keyOf = ({ rule, name }: Violation) =>
    `"${rule}" fails on "${name.split("/")[0]}"`;
  return [...groupBy(violations, keyOf)]
    .map(([key, all]) => `${key} (${all.length} times). ${all[0]!.detail}`)
    .join("\n");
}
