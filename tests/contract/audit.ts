// Runs a test on fake time, and fails it for whatever it leaves behind.

import { WaitList } from "../../_internal/wait_list.ts";
import { Line } from "../../sync/_scheduler/line.ts";
import { CountingController, outcomeOf } from "../support/outcome.ts";
import { watchRejections } from "../support/rejections.ts";
import { manualSource } from "../support/sources.ts";
import { fakeTime, flush } from "../support/time.ts";

/** Collects the lists on which `method` is called. A spy would keep the calls. */
function watchLists(prototype, method) {
  const lists = new Set();
  const original = prototype[method];
  prototype[method] = function (...args) {
    lists.add(this);
    return original.apply(this, args);
  };
  return { lists, [Symbol.dispose]: () => prototype[method] = original };
}

/** A `manualSource` that knows whether it still needs closing. */
function watchedSource() {
  const source = manualSource();
  let ended = false;
  const ending = (end) => (value) => {
    ended = true;
    end(value);
  };
  return Object.assign(source, {
    end: ending(source.end),
    fail: ending(source.fail),
    isOpen: () => source.reads.length > 0 && !ended && !source.closes.length,
  });
}

/**
 * Calls `test({ time, controller, source, follow })`. The last three make an
 * abort controller, a manual source and the outcome of a promise, all of which
 * are checked at the end.
 */
export async function audit(test) {
  using time = fakeTime();
  using rejections = watchRejections();
  using waits = watchLists(WaitList.prototype, "add");
  using lines = watchLists(Line.prototype, "add");
  const [controllers, sources, outcomes] = [[], [], []];
  const into = (list, item) => list[list.push(item) - 1];
  try {
    await test({
      time,
      controller: () => into(controllers, new CountingController()),
      source: () => into(sources, watchedSource()),
      follow: (promise) => into(outcomes, outcomeOf(promise)),
    });
  } finally {
    // Also after a failure, or its rejections would be charged to the next test.
    await flush();
  }
  const sum = (items, count) => items.reduce((n, item) => n + count(item), 0);
  const left = Object.entries({
    timers: time.timers,
    listeners: sum(controllers, ({ listeners }) => listeners),
    waiters: sum([...waits.lists, ...lines.lists], ({ size }) => size),
    "open sources": sum(sources, (source) => source.isOpen()),
    "sources closed twice": sum(sources, ({ closes }) => closes.length > 1),
    "pending calls": sum(outcomes, ({ state }) => state === "pending"),
    "unhandled rejections": rejections.reasons.length,
  }).filter(([, count]) => count > 0);
  if (left.length === 0) return;
  throw new Error(`Left behind: ${left.map((pair) => pair.join(": "))}`);
}

/**
 * Registers one test, which audits `test(row, tools)` for each row of `table`
 * and names every row that fails.
 */
export function rule(behaviour, table, test) {
  Deno.test(behaviour, async () => {
    const rows = Object.entries(table);
    if (rows.length === 0) throw new Error("The rule applies to no row");
    const failures = [];
    for (const [name, row] of rows) {
      await audit((tools) => test(row, tools))
        .catch((error) => failures.push({ name, error }));
    }
    if (failures.length === 0) return;
    const list = failures.map(({ name, error }) =>
      `\n${name}: ${error?.message ?? error}`
    );
    throw new Error(`Broken by:${list.join("")}`, { cause: failures[0].error });
  });
}

/** The rows of `table` that pass `test`. */
export function where(table, test) {
  return Object.fromEntries(
    Object.entries(table).filter(([, row]) => test(row)),
  );
}

/** `table` with each row converted, and `suffix` after each name. */
export function mapRows(table, convert, suffix = "") {
  return Object.fromEntries(
    Object.entries(table).map((
      [name, row],
    ) => [name + suffix, convert(row, name)]),
  );
}

/** Lets `count` microtasks pass. */
export async function microtasks(count) {
  while (--count > 0) await undefined;
}

/** How many frames the stack holds, up to 1000. */
export function stackDepth() {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 1000;
  const { stack } = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return stack.split("\n").length;
}
