// A virtual clock that is quick enough for millions of timers.

import { nextTick } from "node:process";
import { Heap } from "../../_internal/heap.ts";
import { flush } from "../support/time.ts";

const MOST_TIMERS = 1_000_000;

/** A seeded generator of numbers from 0 to 1 (SplitMix32). */
export function seeded(seed) {
  return () => {
    let z = seed = seed + 0x9e3779b9 | 0;
    z = Math.imul(z ^ z >>> 16, 0x85ebca6b);
    z = Math.imul(z ^ z >>> 13, 0xc2b2ae35);
    return ((z ^ z >>> 16) >>> 0) / 2 ** 32;
  };
}

/** Waits for `ms`, which may have a fraction. */
export function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/**
 * Runs `program` with fake timers, `performance.now`, `Date.now` and `Math.random`.
 * Timers may count fractions of a millisecond, as a network does.
 */
export async function simulate(random, program) {
  const timers = new Heap();
  let [time, fired] = [0, 0];
  const fakes = [
    [globalThis, "setTimeout", (fire, ms) => {
      const timer = { rank: time + ms, heapIndex: 0, fire };
      timers.add(timer);
      return timer;
    }],
    [globalThis, "clearTimeout", (timer) => {
      if (timer.fire) timers.remove(timer);
      timer.fire = undefined;
    }],
    [performance, "now", () => time],
    [Date, "now", () => Date.UTC(2030, 0, 1) + Math.floor(time)],
    [Math, "random", random],
  ];
  const real = fakes.map(([owner, name]) => owner[name]);
  for (const [owner, name, fake] of fakes) owner[name] = fake;
  try {
    let done = false;
    const result = program().finally(() => done = true);
    result.catch(() => {}); // It is awaited once the clock has stopped.
    for (await flush(); !done;) {
      const timer = timers.first;
      if (!timer || ++fired > MOST_TIMERS) throw new Error("The program hangs");
      const { fire } = timer;
      clearTimeout(timer);
      time = Math.max(time, timer.rank);
      fire();
      // A tick that is asked for in a microtask comes after all the other microtasks,
      // at a fraction of the cost of a turn of the event loop.
      await new Promise((resolve) => nextTick(resolve));
      if (!timers.first) await flush();
    }
    return await result;
  } finally {
    fakes.forEach(([owner, name], i) => owner[name] = real[i]);
  }
}
