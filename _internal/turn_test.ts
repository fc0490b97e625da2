import { assertEquals } from "@std/assert";
import { nextTurn } from "./turn.ts";

/** Calls `action` while the globals in `names` are missing. */
function without(names, action) {
  const saved = names.map((
    name,
  ) => [name, Object.getOwnPropertyDescriptor(globalThis, name)]);
  for (const name of names) delete globalThis[name];
  try {
    return action();
  } finally {
    for (const [name, descriptor] of saved) {
      Object.defineProperty(globalThis, name, descriptor);
    }
  }
}

for (
  const [way, missing, timers] of [
    ["setImmediate", [], 0],
    ["a MessageChannel", ["setImmediate"], 0],
    ["a timer", ["setImmediate", "MessageChannel"], 2],
  ]
) {
  Deno.test(`nextTurn() on ${way} runs after the microtasks, unless it is cleared`, async () => {
    const log = [];
    const { setTimeout } = globalThis;
    let timersSet = 0;
    globalThis.setTimeout = (...args) => ++timersSet && setTimeout(...args);
    const turn = new Promise((resolve) =>
      without(missing, () => {
        nextTurn(() => log.push("cleared")).clear();
        nextTurn(() => resolve(log.push("turn")));
      })
    );
    globalThis.setTimeout = setTimeout;
    for (let i = 0; i < 100; i++) await null;
    log.push("microtasks");
    await turn;
    await new Promise((resolve) => setTimeout(resolve, 5));
    assertEquals([log, timersSet], [["microtasks", "turn"], timers]);
  });
}
