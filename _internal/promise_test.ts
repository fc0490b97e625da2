import { runInNewContext } from "node:vm";
import { assertEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { isThenable, silence, silenceAll } from "./promise.ts";

/** The values that `action` attaches a rejection handler to. */
function handledBy(action) {
  const { then } = Promise.prototype;
  const handled = [];
  using _then = stub(Promise.prototype, "then", function (...handlers) {
    const derived = then.apply(this, handlers);
    if (handlers[1]) handled.push(this);
    return derived;
  });
  action();
  return handled;
}

Deno.test("isThenable() agrees with await", () => {
  const then = () => {};
  assertEquals(
    [Promise.resolve(), { then }, Object.assign(() => {}, { then })].map(
      isThenable,
    ),
    [true, true, true],
  );
  for (const value of [null, undefined, 1, "then", {}, { then: 1 }, then]) {
    assertEquals(isThenable(value), false);
  }
});

Deno.test("silence() handles promises of any realm, and starts no other thenable", () => {
  let started = false;
  const lazy = { then: () => started = true };
  const promises = [
    Promise.reject("own"),
    runInNewContext("Promise.reject('foreign')"),
  ];
  assertEquals(
    handledBy(() => [...promises, lazy, null].forEach(silence)).length,
    2,
  );
  assertEquals(started, false);
});

Deno.test("silenceAll() reads arrays, sets and maps, and no other source", () => {
  const promise = Promise.resolve();
  const generator = function* () {
    yield promise;
  }();
  const sources = [
    [1, promise],
    new Set([promise]),
    new Map([["key", promise]]),
    generator,
    null,
  ];
  assertEquals(
    sources.map((source) => handledBy(() => silenceAll(source)).length),
    [1, 1, 1, 0, 0],
  );
});
