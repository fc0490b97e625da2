// Plants a bug in the library for each invariant, and shows that it is caught.

import { assert, assertEquals } from "@std/assert";
import * as lib from "../../../mod.ts";
import { never } from "../../support/sources.ts";
import { generate } from "./generate.ts";
import { interpret } from "./interpret.ts";
import { INVARIANTS } from "./invariants.ts";
import { formatFailure, shrink } from "./report.ts";

/** The bug of a `run` that overlooks one of its options. */
const without = (option) => (run, task, options) =>
  run(task, { ...options, [option]: undefined });

let arrivals = 0;

/**
 * `[invariant, method, bug, use]`. A bug gets the real method, then the arguments.
 * `use` is the export through which it is to show, if not the method's own class.
 */
const BUGS = [
  ["slots", "Mutex.run", (_, task, options) => lib.measure(task, options)],
  // The limits of a key are lost.
  ["slots", "Policy.run", without("key")],
  ["slots", "Policy.run", without("key"), "createFetch"],
  ["rate", "RateLimiter.run", (_, task, options) => lib.measure(task, options)],
  ["pause", "TaskQueue.pause", () => {}],
  ["pause", "RateLimiter.pauseFor", () => {}],
  [
    "breaker",
    "CircuitBreaker.run",
    (run, task, options) =>
      run(task, options).catch(() => lib.measure(task, options)),
  ],
  ["stop", "TaskQueue.clear", () => {}],
  ["stop", "Mutex.run", (run, task) => run(task)],
  ["stop", "Mutex.acquire", (acquire) => acquire()],
  [
    "heard",
    "Mutex.run",
    (run, ...args) => run(...args).finally(() => {}).finally(() => {}),
  ],
  ["waits", "TaskQueue.idle", () => Promise.resolve()],
  ["prompt", "Mutex.run", (run, task) => run(task)],
  [
    "stalls",
    "Mutex.run",
    (run, task, options) =>
      lib.delay(1, options).then(() => run(task, options)),
  ],
  ["order", "TaskQueue.run", without("priority")],
  ["order", "Policy.run", without("priority")],
  // Last come, first served.
  [
    "order",
    "Policy.run",
    (run, task, options) =>
      run(task, {
        ...options,
        priority: (options?.priority ?? 0) + ++arrivals / 1e9,
      }),
  ],
  // The bound is for each key, so keys of their own get past it.
  [
    "crowd",
    "Policy.run",
    (run, task, options) => run(task, { ...options, key: {} }),
  ],
  // A wait that ends too soon.
  ["queueTimeout", "Policy.run", () => Promise.reject(new lib.DeadlineError())],
  // A wait that ends too late.
  [
    "queueTimeout",
    "Policy.run",
    (run, task, options) =>
      lib.delay(20, options).then(() => run(task, options)),
  ],
  // `createFetch` is built on a `Policy`. This one loses the first response.
  [
    "body",
    "Policy.run",
    (run, ...args) => run(...args).then(() => run(...args)),
    "createFetch",
  ],
  // This one cancels the body that it hands over.
  [
    "body",
    "Policy.run",
    (run, ...args) =>
      run(...args).then((
        result,
      ) => (result?.body?.cancel().catch(() => {}), result)),
    "createFetch",
  ],
  [
    "channel",
    "Channel.receive",
    (receive, options) => receive(options).then(() => receive(options)),
  ],
  ["settles", "TaskQueue.idle", never],
  ["settles", "TaskQueue.enqueue", () => Promise.resolve()],
  ["errors", "Mutex.run", () => Promise.reject(new TypeError("A bug"))],
  ["leftovers", "Mutex.run", (run, ...args) => {
    setTimeout(() => {}, 1000);
    return run(...args);
  }],
  ["leftovers", "Mutex.run", (run, task, options) => {
    options?.signal?.addEventListener("abort", () => {});
    return run(task, options);
  }],
  [
    "leftovers",
    "Semaphore.acquire",
    (acquire, options) => acquire(options).then(() => ({ release() {} })),
  ],
];

/** Replaces `Class.method` with `bug` until the result is disposed of. */
function plant(name, bug) {
  const [owner, method] = name.split(".");
  const { prototype } = lib[owner];
  const real = prototype[method];
  prototype[method] = function (...args) {
    return bug(real.bind(this), ...args);
  };
  return { [Symbol.dispose]: () => prototype[method] = real };
}

async function breaks(program, invariant, unhandled = []) {
  const { violations } = await interpret(program, unhandled);
  return violations.some((violation) => violation.invariant === invariant);
}

/** The first program that breaks `invariant` with the bug, and not without. */
async function findProgram(invariant, name, bug, use = name.split(".")[0]) {
  for (let seed = 1; seed <= 2000; seed++) {
    const program = generate(seed);
    if (!JSON.stringify(program.roots).includes(`"use":"${use}`)) continue;
    if (await breaks(program, invariant)) continue;
    using _ = plant(name, bug);
    if (await breaks(program, invariant)) return program;
  }
}

Deno.test("each invariant catches a planted bug", async () => {
  for (const [invariant, name, bug, use] of BUGS) {
    const program = await findProgram(invariant, name, bug, use);
    assert(program, `"${invariant}" missed the bug in ${name}: ${bug}`);
  }
  const tested = new Set(BUGS.map(([invariant]) => invariant));
  assertEquals([...tested], Object.keys(INVARIANTS));
});

Deno.test("an unhandled rejection counts as a leftover", async () => {
  assert(await breaks(generate(1), "leftovers", [new Error("Unhandled")]));
});

Deno.test("a failing program shrinks to the call at fault, and prints", async () => {
  const bug = () => Promise.reject(new TypeError("A bug"));
  const found = await findProgram("errors", "Mutex.run", bug);
  using _ = plant("Mutex.run", bug);
  const program = await shrink(found, (simpler) => breaks(simpler, "errors"));
  assertEquals(program.roots.map(({ node }) => node.use), ["Mutex.run"]);
  const text = formatFailure(program, await interpret(program, []), "errors");
  assert(/Mutex\.run on Mutex\d+.*BROKEN \(errors\)/s.test(text), text);
});
