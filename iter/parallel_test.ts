import { assertEquals, assertRejects } from "@std/assert";
import { foreign, raise, slowly } from "../tests/support/sources.ts";
import { parallel, parallelSettled } from "./parallel.ts";

Deno.test("parallel() keeps the shape of its tasks", async () => {
  assertEquals(await parallel([() => 1, foreign(2), 3, undefined]), [
    1,
    2,
    3,
    undefined,
  ]);
  assertEquals(await parallel(new Map([[1, () => 2]])), new Map([[1, 2]]));
  assertEquals(await parallel(slowly([() => 1, 2])), [1, 2]);
  const record = await parallel({ a: 1, ["__proto__"]: () => ({}) });
  assertEquals(Object.entries(record), [["a", 1], ["__proto__", {}]]);
});

Deno.test("parallel() takes a promise of a function as a result", async () => {
  assertEquals(await parallel([Promise.resolve(raise)]), [raise]);
});

Deno.test("parallel() rejects what holds no tasks", async () => {
  for (const tasks of [undefined, 1, raise, Promise.resolve([])]) {
    await assertRejects(() => parallel(tasks), TypeError, '"tasks"');
  }
});

Deno.test("parallelSettled() gives every outcome, in shape", async () => {
  assertEquals(
    await parallelSettled({ a: () => raise(0), b: Promise.reject(1), c: 2 }),
    {
      a: { status: "rejected", reason: 0 },
      b: { status: "rejected", reason: 1 },
      c: { status: "fulfilled", value: 2 },
    },
  );
});
