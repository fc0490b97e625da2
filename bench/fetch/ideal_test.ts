import { assertEquals } from "@std/assert";
import { idealPlan } from "./ideal.ts";
import { fixedWindow, noLimit, outage, requestBucket } from "./limits.ts";
import { serverOf } from "./servers.ts";

// A latency of 1 ms rounds to itself, whatever its spread.
function planOf(requests: number, changes) {
  const server = { ...serverOf("moving"), latency: 1, ...changes };
  const { starts, time } = idealPlan(server, requests);
  return [starts, time];
}

Deno.test("idealPlan() spends each window at once, and ends with the last answer", () => {
  const limit = () => fixedWindow(2, 100);
  assertEquals(planOf(5, { limit }), [[0, 0, 100, 100, 200], 201]);
});

Deno.test("idealPlan() spends a burst, and then follows a rate that changes", () => {
  const steps = [{ from: 0, perSecond: 250 }, { from: 9, perSecond: 500 }];
  const limit = () => requestBucket(2, steps);
  assertEquals(planOf(6, { limit }), [[0, 0, 4, 8, 10, 12], 13]);
});

Deno.test("idealPlan() keeps to a cap on concurrency", () => {
  const capped = { limit: noLimit, concurrency: 2 };
  assertEquals(planOf(5, capped), [[0, 0, 1, 1, 2], 3]);
});

Deno.test("idealPlan() sends nothing in an outage", () => {
  const down = { limit: () => outage(2, 10), concurrency: 1 };
  assertEquals(planOf(4, down), [[0, 1, 12, 13], 14]);
});

Deno.test("idealPlan() spends no time on a dead URL", () => {
  const has = (id) => id % 2 === 1;
  const limit = () => ({ admit: (_, id) => !has(id) });
  const server = { limit, dead: { has, tries: 5 }, concurrency: 1 };
  assertEquals(planOf(4, server), [[0, 1, 1, 2], 2]);
});

Deno.test("idealPlan() gives each process its own slots, under one limit", () => {
  const limit = () => fixedWindow(3, 100);
  const shared = { limit, processes: 2, concurrency: 1 };
  assertEquals(planOf(5, shared), [[0, 0, 1, 100, 100], 101]);
});
