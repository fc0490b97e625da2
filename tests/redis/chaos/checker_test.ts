// Plants each violation in a small history, beside the nearest history that is right.
import { assertEquals } from "@std/assert";
import { check, PATIENCE } from "./checker.ts";
import type { Call, History } from "./history.ts";
import type { Limit } from "./limits.ts";

const PASSED = "no limit is passed";
const TOKENS = "tokens rise";
const UNSERVED = "every live caller is served";
const LOST = "nothing is lost to a live process";
const HOUR = 3_600_000;

/** The rules that some calls to one limit break. */
function broken(
  limit: Limit,
  calls: Partial<Call>[],
  { room, ...rest }: Partial<History> & { room?: number } = {},
): string[] {
  const names = { limit: "limit", name: "name" };
  const history = {
    calls: calls.map((call) => ({
      ...names,
      process: "a",
      method: "run",
      weight: 1,
      askedAt: 0,
      endedAt: call.heldAt ?? call.startedAt,
      ...call,
    })),
    pauses: [],
    faults: [],
    audits: room === undefined ? [] : [{ ...names, room }],
    endedAt: 100_000,
    ...rest,
  };
  return check(history, { limit }).map(({ rule }) => rule);
}

const hold = (startedAt: number, heldAt: number, more = {}) => ({
  startedAt,
  heldAt,
  ...more,
});
const starts = (...times: number[]) =>
  times.map((startedAt) => ({ startedAt }));
const fault = (kind: string, from: number, to: number, process = "a") => ({
  faults: [{ kind, from, to, process }],
});

Deno.test("The checker finds too many holders", () => {
  const two = [hold(0, 10), hold(2, 20)];
  assertEquals(broken({ max: 2 }, [...two, hold(10, 30)]), []);
  assertEquals(broken({ max: 2 }, [...two, hold(9, 30)]), [PASSED]);
  assertEquals(broken({ max: 2 }, [...two, hold(5, 5)]), [PASSED]);
  assertEquals(broken({ max: 1 }, [hold(5, 9), hold(5, 5)]), []);
  assertEquals(broken({ max: 1 }, [hold(5, 9), hold(5, 6)]), [PASSED]);
});

Deno.test("The checker counts slots by weight, and only until a holder is told", () => {
  const heavy = hold(0, 10, { weight: 3, endedAt: 50 });
  assertEquals(broken({ max: 4 }, [heavy, hold(5, 8)]), []);
  assertEquals(broken({ max: 4 }, [heavy, hold(5, 8, { weight: 2 })]), [
    PASSED,
  ]);
  assertEquals(broken({ max: 4 }, [heavy, hold(20, 30, { weight: 2 })]), []);
});

Deno.test("The checker finds a token that falls or repeats", () => {
  const first = hold(1, 2, { token: 7 });
  const second = (token: number, askedAt = 3) => hold(4, 5, { token, askedAt });
  assertEquals(broken({ max: 2 }, [first, second(8)]), []);
  assertEquals(broken({ max: 2 }, [first, second(6)]), [TOKENS]);
  assertEquals(broken({ max: 2 }, [first, second(7, 0)]), [TOKENS]);
  // Two slots may reach their processes in either order. One may not.
  assertEquals(broken({ max: 2 }, [first, second(6, 0)]), []);
  assertEquals(broken({ max: 1 }, [first, second(6, 0)]), [TOKENS]);
});

Deno.test("The checker finds a window that is too full", () => {
  const limit = { rates: [{ limit: 2, interval: 100 }] };
  assertEquals(broken(limit, starts(0, 90, 100, 190)), []);
  assertEquals(broken(limit, starts(0, 90, 100, 189)), [PASSED]);
  const heavy = { startedAt: 0, weight: 2 };
  assertEquals(broken(limit, [heavy, ...starts(99)]), [PASSED]);
  assertEquals(broken(limit, [{ ...heavy, actual: 1 }, ...starts(99)]), []);
});

Deno.test("The checker holds calls to each rate of a list, by its unit", () => {
  const limit = {
    rates: [
      { limit: 2, interval: 100 },
      { limit: 50, interval: 100, unit: "tokens" },
    ],
    unit: "tokens",
  };
  const weighing = (...weights: number[]) =>
    weights.map((weight, startedAt) => ({ weight, startedAt }));
  assertEquals(broken(limit, weighing(25, 25)), []);
  assertEquals(broken(limit, weighing(25, 26)), [PASSED]);
  assertEquals(broken(limit, weighing(1, 1, 1)), [PASSED]);
});

Deno.test("The checker finds a bucket that is overdrawn", () => {
  const limit = { rates: [{ limit: 1, interval: 100, burst: 2 }] };
  assertEquals(broken(limit, starts(0, 0, 100, 200)), []);
  assertEquals(broken(limit, starts(0, 0, 100, 198)), [PASSED]);
  assertEquals(broken(limit, starts(0, 900, 900, 900)), [PASSED]);
});

Deno.test("The checker finds a start inside a pause", () => {
  const limit = { rates: [{ limit: 9, interval: 100 }] };
  const pauses = [{ name: "name", askedAt: 10, confirmedAt: 12, ms: 50 }];
  const call = (askedAt: number, startedAt: number) =>
    broken(limit, [{ askedAt, startedAt }], { pauses });
  assertEquals(call(13, 60), []);
  assertEquals(call(13, 59), [PASSED]);
  assertEquals(call(11, 20), []);
});

Deno.test("The checker doubts only the starts that a freeze can have mistimed", () => {
  const limit = { rates: [{ limit: 1, interval: 100 }] };
  const other = { process: "b", startedAt: 490 };
  const late = [other, { startedAt: 500 }];
  const acquired = [other, { startedAt: 500, method: "acquire" }];
  assertEquals(broken(limit, late, fault("stop", 5, 500)), []);
  assertEquals(broken(limit, late, fault("stop", 5, 500, "c")), [PASSED]);
  assertEquals(broken(limit, late, fault("block", 5, 500)), [PASSED]);
  assertEquals(broken(limit, acquired, fault("block", 5, 500)), []);
  assertEquals(
    broken(limit, [...late, ...starts(501)], fault("stop", 5, 500)),
    [PASSED],
  );
});

Deno.test("The checker finds a live caller that waits too long", () => {
  const late = starts(PATIENCE + 1);
  assertEquals(broken({ max: 1 }, starts(PATIENCE)), []);
  assertEquals(broken({ max: 1 }, late), [UNSERVED]);
  assertEquals(broken({ max: 1 }, late, fault("stop", 5, 10)), []);
  assertEquals(broken({ max: 1 }, late, fault("stop", 5, 10, "b")), [UNSERVED]);
  const stall = { faults: [{ kind: "stall", from: 5, to: 10 }] };
  assertEquals(broken({ max: 1 }, late, stall), []);
});

Deno.test("The checker finds a call that never ends, unless its process was killed", () => {
  const waiting = [{ askedAt: 99_000 }];
  assertEquals(broken({ max: 1 }, waiting), [UNSERVED]);
  assertEquals(
    broken({ max: 1 }, waiting, fault("kill", 99_500, Infinity)),
    [],
  );
  assertEquals(broken({ max: 1 }, [{}], fault("kill", 99_500, Infinity)), [
    UNSERVED,
  ]);
});

Deno.test("The checker finds a call that fails over a short fault", () => {
  const failed = [{ endedAt: 5000, error: "Error: The client is offline" }];
  assertEquals(broken({ max: 1 }, failed, fault("refuse", 2000, 5000)), []);
  assertEquals(broken({ max: 1 }, failed, fault("refuse", 4500, 5000)), [
    UNSERVED,
  ]);
});

Deno.test("The checker finds a quota that is lost, or forgotten", () => {
  const anyone = { rates: [{ limit: 10, interval: HOUR }] };
  const residents = { ...anyone, only: "residents" };
  const calls = [
    { startedAt: 1, weight: 2 },
    { startedAt: 2, weight: 4, actual: 1 },
    { endedAt: 3 },
  ];
  assertEquals(broken(residents, calls, { room: 7 }), []);
  assertEquals(broken(residents, calls, { room: 6 }), [LOST]);
  assertEquals(broken(residents, calls, { room: 8 }), [PASSED]);
  assertEquals(broken(anyone, calls, { room: 6 }), []);
  assertEquals(broken(anyone, calls, { room: 8 }), [PASSED]);
});

Deno.test("The checker finds a slot that never comes back", () => {
  assertEquals(broken({ max: 3 }, [hold(1, 2)], { room: 3 }), []);
  assertEquals(broken({ max: 3 }, [hold(1, 2)], { room: 2 }), [LOST]);
});
