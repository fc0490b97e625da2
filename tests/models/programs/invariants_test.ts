// Plants a bug in the library for each invariant, and shows that it is caught.

import { assert, assertEquals } from "@std/assert";
import * as lib from "../../../mod.ts";
import { never } from "../../support/sources.ts";
import { COMBINATORS } from "./combinators.ts";
import { generate } from "./generate.ts";
import { interpret } from "./interpret.ts";
import { INVARIANTS } from "./invariants.ts";
import { formatFailure, shrink } from "./report.ts";

/** The bug of a `run` that overlooks one of its options. */
const without = (option) => (run, task, options) =>
  run(task, { ...options, [option]: undefined });

let arrivals = 0;

/** `[invariant, method, bug]`. A bug gets the real method, then the arguments. */
const BUGS = [
  ["slots", "Mutex.run", (_, task, options) => lib.measure(task, options)],
  // The limits of a key are lost.
  ["slots", "Policy.run", without("key")],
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
  // A wait that ends too soon.
  ["queueTimeout", "Policy.run", () => Promise.reject(new lib.DeadlineError())],
  // A wait that ends too late.
  [
    "queueTimeout",
    "Policy.run",
    (run, task, options) =>
      lib.delay(20, options).then(() => run(task, options)),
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

/** The same for what no method can break. A bug replaces a combinator's `call`. */
const CALL_BUGS = [
  // Every call goes straight to the other limiter.
  [
    "crowd",
    "Policy.run",
    (call, given) =>
      given.call.place.firstOther?.object.run(
        (context) => lib.measure(given.task, context),
        new AbortController(),
      ) ?? call(given),
  ],
  // A response is lost.
  ["body", "createFetch", (call, given) => call(given).then(() => call(given))],
  // A body is cancelled before it is handed over.
  [
    "body",
    "createFetch",
    (call, given) =>
      call(given).then((response) =>
        response.body.cancel().then(() => response)
      ),
  ],
  // The limits of a key are lost.
  [
    "slots",
    "createFetch",
    (call, given) =>
      call({ ...given, args: { ...given.args, key: given.call } }),
  ],
];

/** Replaces `owner[method]` with `bug` until the result is disposed of. */
function replace(owner, method, bug) {
  const real = owner[method];
  owner[method] = function (...args) {
    return bug(real.bind(this), ...args);
  };
  return { [Symbol.dispose]: () => owner[method] = real };
}

function plant(name, bug) {
  const [owner, method] = name.split(".");
  return replace(lib[owner].prototype, method, bug);
}

const plantInCall = (name, bug) => replace(COMBINATORS[name], "call", bug);

async function breaks(program, invariant, unhandled = []) {
  const { violations } = await interpret(program, unhandled);
  return violations.some((violation) => violation.invariant === invariant);
}

/** The first program that breaks `invariant` with the bug, and not without. */
async function findProgram(invariant, name, bug, planter = plant) {
  const [owner] = name.split(".");
  for (let seed = 1; seed <= 2000; seed++) {
    const program = generate(seed);
    if (!JSON.stringify(program.roots).includes(`"use":"${owner}`)) continue;
    {
      using _ = planter(name, bug);
      if (!await breaks(program, invariant)) continue;
    }
    if (!await breaks(program, invariant)) return program;
  }
}

Deno.test("each invariant catches a planted bug", async () => {
  const tested = new Set();
  for (const [bugs, planter] of [[BUGS, plant], [CALL_BUGS, plantInCall]]) {
    for (const [invariant, name, bug] of bugs) {
      const program = await findProgram(invariant, name, bug, planter);
      assert(program, `"${invariant}" missed the bug in ${name}: ${bug}`);
      tested.add(invariant);
    }
  }
  assertEquals([...tested].sort(), Object.keys(INVARIANTS).sort());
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
