import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import {
  everyKind,
  foreign,
  manualSource,
  never,
  probe,
} from "../tests/support/sources.ts";
import { reduce, reduceRight } from "./reduce.ts";

const join = (text, item, i) => foreign(`${text}${item}${i}`);

Deno.test("reduce() and reduceRight() fold every kind of source", async () => {
  for (
    const [fold, initial, expected] of [
      [reduce, [], "ab1"],
      [reduce, [">"], ">a0b1"],
      [reduce, [undefined], "undefineda0b1"],
      [reduceRight, [], "ba0"],
      [reduceRight, [foreign(">")], ">b1a0"],
    ]
  ) {
    for (const source of everyKind(["a", "b"])) {
      assertEquals(await fold(source, join, ...initial), expected);
    }
  }
});

Deno.test("reduce() of nothing needs an initial value", async () => {
  assertEquals(await reduce([], join, 0), 0);
  await assertRejects(() => reduce([], join), TypeError, "no initial value");
});

Deno.test("reduce() refuses a signal or a context in the place of initial", async () => {
  const { signal } = new AbortController();
  for (const initial of [signal, { signal }]) {
    await assertRejects(
      () => reduce([], join, initial),
      TypeError,
      '"initial"',
    );
    assertStrictEquals(await reduce([], join, initial, {}), initial);
  }
});

Deno.test("reduceRight() takes nothing when its options are bad", async () => {
  const items = probe([1]);
  await assertRejects(
    () =>
      reduceRight(items.source, join, Promise.reject("unseen"), { drain: 1 }),
    TypeError,
  );
  assertEquals(items.pulled, 0);
});

Deno.test("reduceRight() can be aborted while it waits for initial, or reads", async () => {
  for (const initial of [never(), 0]) {
    const source = manualSource();
    const controller = new AbortController();
    const result = reduceRight(source, join, initial, controller);
    controller.abort(new Error("why"));
    await assertRejects(() => result, Error, "why");
    assertEquals(source.closes.length, 1);
  }
});
