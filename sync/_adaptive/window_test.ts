import {
  assertEquals,
  assertGreater,
  assertGreaterOrEqual,
  assertLess,
  assertLessOrEqual,
} from "@std/assert";
import { assertBetween, sampleOf } from "../../tests/support/samples.ts";
import { FIRST_WINDOW, Window } from "./window.ts";

/**
 * Keeps `window` full for `count` answers, with `most` calls at most. A call takes
 * `latencyOf(load, number)`. Gives the size after each answer.
 */
function drive(window, count, latencyOf, options = {}) {
  const { most = 200, hasBacklog = true, outcome = "accepted", ...fields } =
    options;
  const [pending, sizes] = [[], []];
  for (let number = 0; number < count || pending.length > 0;) {
    const room = Math.min(Math.floor(window.size), most);
    while (number < count && pending.length < room) {
      pending.push(
        sampleOf(++number, 0, { load: pending.length + 1, ...fields }),
      );
      window.onSend(pending.at(-1));
    }
    const sample = pending.shift();
    const took = latencyOf(sample.load, sample.number);
    sample.took = Math.min(took, sample.timeout);
    sample.outcome = took > sample.timeout ? "timedOut" : outcome;
    window.onAnswer(sample, pending.length, hasBacklog);
    sizes.push(window.size);
  }
  return sizes;
}

const steady = () => 100;
/** A server with so many workers, and a queue for them. */
const queueing = (workers, work = 100) => (load) =>
  work * Math.max(load / workers, 1);
const hasFallen = (sizes) => sizes.some((size, n) => size < sizes[n - 1]);

Deno.test("Window allows one more call for each quick answer", () => {
  const sizes = drive(new Window(), 100, steady);
  assertEquals(sizes.slice(0, 3), [1, 2, 3].map((n) => FIRST_WINDOW + n));
  assertGreater(sizes.at(-1), 50);
});

Deno.test("Window does not grow far above the load", () => {
  assertLess(drive(new Window(), 500, steady, { most: 4 }).at(-1), 25);
});

Deno.test("Window opens for each call that arrives by itself", () => {
  const window = new Window();
  for (let inFlight = 0; inFlight < 100; inFlight++) {
    window.open(inFlight);
    assertGreater(window.size, inFlight);
  }
});

Deno.test("Window keeps a load that was sent above it while it is opening", () => {
  const window = new Window();
  window.onSend(sampleOf(1, 0, { load: 50 }));
  assertEquals(window.size, 50);
});

Deno.test("Window learns nothing from refusals and aborts", () => {
  for (const outcome of ["refused", "unknown"]) {
    const sizes = drive(new Window(), 200, queueing(2), { outcome });
    assertEquals(new Set(sizes), new Set([FIRST_WINDOW]));
  }
});

Deno.test("Window stays near the workers of a server that queues", () => {
  const sizes = drive(new Window(), 3000, queueing(16)).slice(1000);
  assertBetween(Math.min(...sizes), 10, 32);
  assertLessOrEqual(Math.max(...sizes), 48);
});

Deno.test("Window does not open for live calls once it has found a queue", () => {
  const window = new Window();
  const size = drive(window, 1000, queueing(16)).at(-1);
  window.open(size);
  window.onSend(sampleOf(1, 0, { load: 500 }));
  assertEquals(window.size, size);
});

Deno.test("Window undoes a cut if latency does not fall with it", () => {
  const slowing = (_, number) => number < 200 ? 100 : 500;
  const sizes = drive(new Window(), 1500, slowing, { most: 40 });
  assertLess(Math.min(...sizes.slice(200)), 40);
  assertGreaterOrEqual(Math.min(...sizes.slice(700)), 40);
});

Deno.test("Window makes no cut without a backlog, under a light load, or for repeats", () => {
  const slowing = (_, number) => number < 200 ? 100 : 500;
  for (
    const options of [{ hasBacklog: false }, { most: 2 }, { isWitness: false }]
  ) {
    assertEquals(hasFallen(drive(new Window(), 1000, slowing, options)), false);
  }
});

Deno.test("Window takes scattered latencies for noise", () => {
  const noisy = (_, number) => [20, 400, 100, 60, 900, 150, 40][number % 7];
  assertEquals(hasFallen(drive(new Window(), 2000, noisy)), false);
});

Deno.test("Window keeps the wait in a queue well short of the timeout", () => {
  const sizes = drive(new Window(), 1000, queueing(4, 2000), {
    timeout: 10_000,
  });
  // The twenty-first call in flight would time out.
  assertLess(Math.max(...sizes), 20);
});

Deno.test("Window shrinks when its calls time out under load", () => {
  const window = new Window();
  drive(window, 300, steady, { most: 40, timeout: 1000 });
  const collapsing = (load) => load > 24 ? Infinity : 100;
  const sizes = drive(window, 1000, collapsing, { most: 40, timeout: 1000 });
  assertLess(Math.max(...sizes.slice(500)), 32);
});
