import { runInNewContext } from "node:vm";
import { assertEquals } from "@std/assert";
import { foreign } from "../tests/support/sources.ts";
import { isPromise, isPromiseLike } from "./is_promise.ts";

const verdicts = (value) => [isPromise(value), isPromiseLike(value)];

Deno.test("isPromise() and isPromiseLike() accept promises of any realm or subclass", () => {
  class Renamed extends Promise {
    get [Symbol.toStringTag]() {
      return "Renamed";
    }
  }
  for (
    const promise of [
      Promise.resolve(),
      Renamed.resolve(),
      runInNewContext("Promise.resolve()"),
    ]
  ) {
    assertEquals(verdicts(promise), [true, true]);
  }
});

Deno.test("isPromiseLike() alone accepts other thenables, and neither starts one", () => {
  const like = foreign(1);
  assertEquals(verdicts(like), [false, true]);
  assertEquals(verdicts(Object.assign(() => {}, like)), [false, true]);
  assertEquals(like.starts, 0);
});

Deno.test("isPromise() and isPromiseLike() refuse all else", () => {
  const tagged = { [Symbol.toStringTag]: "Promise" };
  for (const value of [null, undefined, "then", { then: 1 }, Promise, tagged]) {
    assertEquals(verdicts(value), [false, false]);
  }
});
