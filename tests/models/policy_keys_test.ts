// A Policy with keys may choose which key goes next, so this predicts no order.
// It keeps its own books, and checks each start and each quiet moment by them.
import { assert, assertEquals, assertLess } from "@std/assert";
import fc from "fast-check";
import { Policy } from "../../sync/policy.ts";
import { RateLimiter } from "../../sync/rate_limiter.ts";
import { Semaphore } from "../../sync/semaphore.ts";
import { outcomeOf } from "../support/outcome.ts";
import { fakeTime, flush } from "../support/time.ts";
import { checkModel, steps } from "./support.ts";

const KEYS = ["a", "b", "c", "d"];
const BACKOFF = 2;

const LIMITS = fc.record({
  concurrency: fc.constantFrom(1, 1, 2, 3, Infinity),
  rateLimit: fc.option(
    fc.record({
      limit: fc.integer({ min: 1, max: 3 }),
      interval: fc.constantFrom(1, 2, 5),
    }),
    { nil: undefined, freq: 2 },
  ),
});

const SETUP = fc.record({
  outer: LIMITS,
  perKey: fc.tuple(...KEYS.map(() => LIMITS)),
  /** Whether the outer limits are given as a Semaphore and a RateLimiter. */
  shared: fc.boolean(),
});

const STEPS = steps({
  run: 10,
  burst: 3,
  succeed: 10,
  succeedAll: 2,
  fail: 3,
  abort: 2,
  wait: 8,
  pause: 2,
  clear: 1,
}, 60);

/** The books of one key, or of all keys together. */
class Level {
  running = 0;
  starts = [];
  pausedUntil = 0;

  constructor(limits) {
    this.limits = limits;
  }
  get recentStarts() {
    const interval = this.limits.rateLimit?.interval ?? 0;
    return this.starts.filter((at) => at + interval > performance.now()).length;
  }
  get pausedFor() {
    return Math.max(this.pausedUntil - performance.now(), 0);
  }
  get isFree() {
    const { concurrency, rateLimit } = this.limits;
    return this.pausedFor === 0 && this.running < concurrency &&
      this.recentStarts < (rateLimit?.limit ?? Infinity);
  }
}

function asLimiters({ concurrency, rateLimit }) {
  return {
    concurrency: new Semaphore(concurrency),
    rateLimit: rateLimit && new RateLimiter(rateLimit),
  };
}

async function play([{ outer, perKey, shared }, sequence]) {
  using time = fakeTime();
  const all = new Level(outer);
  const levels = new Map(KEYS.map((key, i) => [key, new Level(perKey[i])]));
  const policy = new Policy({
    ...shared ? asLimiters(outer) : outer,
    perKey: (key) => levels.get(key).limits,
    retry: { maxAttempts: 2, minTimeout: BACKOFF, jitter: 0 },
  });
  const calls = [];
  const totals = {
    calls: 0,
    attempts: 0,
    retries: 0,
    throttled: 0,
    timeouts: 0,
    failures: 0,
  };
  /** What went wrong inside a task, where a throw would only fail the call. */
  const faults = [];
  /** For each key that is ready, the others that have started ahead of it. */
  const passedBy = new Map();

  const stateOf = ({ state, retryAt }) =>
    state === "backingOff" && retryAt <= time.now ? "waiting" : state;
  const inState = (state, key) =>
    calls.filter((call) =>
      stateOf(call) === state && (!key || call.key === key)
    );
  const pick = (state, n) => inState(state)[n % inState(state).length];
  /** Whether only the outer limits can be holding the key back. */
  const isReady = (key) =>
    inState("waiting", key).length > 0 && levels.get(key).isFree;

  function checkTurns(starting) {
    for (const [key, others] of passedBy) {
      if (key === starting || !isReady(key)) passedBy.delete(key);
      else if (others.has(starting)) {
        faults.push(`${starting} passed ${key} twice`);
      } else others.add(starting);
    }
  }

  /** For quiet moments only: timers of one millisecond may fire in any order. */
  function noteReadyKeys() {
    for (const key of KEYS) {
      if (!isReady(key)) passedBy.delete(key);
      else if (!passedBy.has(key)) passedBy.set(key, new Set());
    }
  }

  function start(call, attempt) {
    const { key } = call;
    if (stateOf(call) !== "waiting") faults.push(`started when ${call.state}`);
    if (!all.isFree) faults.push("passed an outer limit");
    if (!levels.get(key).isFree) faults.push(`passed a limit of ${key}`);
    const oldest = inState("waiting", key).find((call) => !call.attempt);
    if (attempt === 1 && oldest !== call) faults.push(`overtook within ${key}`);
    checkTurns(key);
    for (const level of [all, levels.get(key)]) {
      level.running++;
      level.starts.push(time.now);
    }
    totals.attempts++;
    return new Promise((resolve, reject) =>
      Object.assign(call, { state: "running", attempt, resolve, reject })
    );
  }

  function run(key) {
    const call = { key, state: "waiting", controller: new AbortController() };
    const { signal } = call.controller;
    calls.push(call);
    totals.calls++;
    call.outcome = outcomeOf(
      policy.run(({ attempt }) => start(call, attempt), { key, signal }),
    );
  }

  function end(call, succeeds) {
    if (!call) return;
    for (const level of [all, levels.get(call.key)]) level.running--;
    if (succeeds) call.resolve();
    else call.reject("failed");
    if (call.controller.signal.aborted) call.state = "rejected";
    else if (succeeds) call.state = "fulfilled";
    else if (call.attempt === 1) {
      Object.assign(call, { state: "backingOff", retryAt: time.now + BACKOFF });
      totals.retries++;
    } else {
      call.state = "rejected";
      totals.failures++;
    }
  }

  const actions = {
    run: (n) => run(KEYS[n % 4]),
    burst: (n) => [n, n, n, n >> 2].forEach(actions.run),
    succeed: (n) => end(pick("running", n), true),
    // One by one, for these books know of an end some microtasks before the policy.
    async succeedAll() {
      for (const call of inState("running")) {
        end(call, true);
        await flush();
      }
    },
    fail: (n) => end(pick("running", n), false),
    abort(n) {
      const call = pick(["waiting", "running", "backingOff"][n % 3], n >> 2);
      // A running task ignores its signal, and so keeps its slots.
      if (call && call.state !== "running") call.state = "rejected";
      call?.controller.abort();
    },
    wait: () => time.tick(1),
    pause(n) {
      const key = KEYS[n % 5];
      const ms = 1 + n % 3;
      const level = levels.get(key) ?? all;
      level.pausedUntil = Math.max(level.pausedUntil, time.now + ms);
      policy.pauseFor(ms, { key });
    },
    clear() {
      for (const call of [...inState("waiting"), ...inState("backingOff")]) {
        call.state = "rejected";
      }
      policy.clear();
    },
  };

  function check() {
    noteReadyKeys();
    assertEquals(faults, []);
    assert(!(all.isFree && KEYS.some(isReady)), "a call waits for nothing");

    const states = ["running", "waiting", "backingOff"];
    const counts = (key) => states.map((state) => inState(state, key).length);
    for (const key of [undefined, ...KEYS]) {
      const stats = policy.stats({ key });
      assertEquals(states.map((state) => stats[state]), counts(key));
      assertEquals(stats.waitingFor !== undefined, stats.waiting > 0);
    }
    const remembered = [...levels].filter(([key, level]) =>
      counts(key).some(Boolean) || level.recentStarts + level.pausedFor > 0
    );
    const stats = policy.stats();
    assertEquals([stats.keys, stats.pausedFor, stats.totals], [
      remembered.length,
      all.pausedFor,
      totals,
    ]);
    if (stats.waiting + stats.backingOff === 0) assertEquals(time.timers, 0);
    for (const { state, controller, outcome } of calls) {
      const expected = states.includes(state) ? "pending" : state;
      assertEquals(
        outcome.state,
        controller.signal.aborted ? "rejected" : expected,
      );
    }
  }

  for (const { name, n } of sequence) {
    await actions[name](n);
    await flush();
    check();
  }

  // Nobody starves: left alone, every call ends and every key is forgotten.
  for (let round = 0; policy.stats().keys > 0; round++) {
    assertLess(round, calls.length + 5);
    await actions.succeedAll();
    await time.tick(5);
    check();
  }
}

Deno.test("Policy with keys keeps every limit, wastes no turn, and counts right", () =>
  checkModel(fc.tuple(SETUP, STEPS), play, 150));
