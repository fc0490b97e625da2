import { stat } from "node:fs";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { assertRejectsWith, ODD_ERRORS } from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { promisify } from "./promisify.ts";

Deno.test("promisify() passes this and the arguments, and gives the first value", async () => {
  const account = {
    base: 1,
    add: promisify(function (a, b, done) {
      queueMicrotask(() => done(null, this.base + a + b, "dropped"));
    }),
  };
  assertEquals(await Promise.all([account.add(2, 3), account.add(4, 5)]), [
    6,
    10,
  ]);
});

Deno.test("promisify() takes a falsy error as success, and only the first call", async () => {
  for (const none of [undefined, null, false, 0]) {
    const call = promisify((done) => {
      done(none, foreign(1));
      done("late");
      throw "later";
    });
    assertEquals(await call(), 1);
  }
});

Deno.test("promisify() rejects with a truthy error, or with whatever is thrown", async () => {
  await assertRejectsWith(promisify((done) => done("failed", 1))(), "failed");
  for (const error of ODD_ERRORS) {
    await assertRejectsWith(
      promisify(() => {
        throw error;
      })(),
      error,
    );
  }
});

Deno.test("promisify() works on a function of Node's", async () => {
  assert((await promisify(stat)(".")).isDirectory());
  const error = await assertRejects(() => promisify(stat)("no such file"));
  assertEquals(error.code, "ENOENT");
});

Deno.test("promisify() throws for anything but a function", () => {
  assertThrows(() => promisify(Promise.resolve()), TypeError, '"fn"');
});
