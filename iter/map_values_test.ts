import { assertEquals, assertRejects } from "@std/assert";
import { foreign } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { mapValues } from "./map_values.ts";

Deno.test("mapValues() gives a record for a record, and a Map for a Map", async () => {
  const symbol = Symbol();
  const fn = (value, key) => foreign([key, value]);
  assertEquals(await mapValues({ a: foreign(1), [symbol]: 2 }, fn), {
    a: ["a", 1],
    [symbol]: [symbol, 2],
  });
  assertEquals(
    await mapValues(new Map([[1, Promise.resolve(2)]]), fn),
    new Map([[1, [1, 2]]]),
  );
});

Deno.test("mapValues() keeps a __proto__ key as data, and a null prototype", async () => {
  const result = await mapValues(JSON.parse('{"__proto__":1}'), (n) => ({ n }));
  assertEquals([Object.entries(result), result.n], [
    [["__proto__", { n: 1 }]],
    undefined,
  ]);
  assertEquals(
    Object.getPrototypeOf(await mapValues(Object.create(null), String)),
    null,
  );
});

Deno.test("mapValues() rejects bad arguments, with nothing unhandled", async () => {
  const unseen = () => Promise.reject("unseen");
  for (const make of [() => null, () => "ab", () => [unseen()], unseen]) {
    await assertRejects(() => mapValues(make(), String), TypeError, '"input"');
  }
  for (
    const make of [() => ({ a: unseen() }), () => new Map([[1, unseen()]])]
  ) {
    await assertRejects(() => mapValues(make(), 1), TypeError, '"fn"');
  }
  await flush();
});
