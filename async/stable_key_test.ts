import { Buffer } from "node:buffer";
import { runInNewContext } from "node:vm";
import { assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { deadline } from "./deadline.ts";
import { stableKey } from "./stable_key.ts";

class Id {
  toJSON() {
    return 1;
  }
}
class OtherId extends Id {}
const symbol = Symbol("a");

function cycle(inner) {
  const value = { child: {} };
  value.child.link = inner ? value.child : value;
  return value;
}

const byContent = () =>
  [
    [undefined, null, NaN, 1, "1", 1n, "1n", true, "true", "", "a,b", "null"],
    [[], [undefined], [[]], ["a", "b"], ["b", "a"], ["a,b"], ['a","b']],
    [{}, { a: undefined }, { a: 1 }, { a: "1" }, { [symbol]: 1 }, { 0: 1 }],
    [new Date(1), new Date(2), new Date(NaN), new Date(1).toJSON()],
    [new URL("a:b"), new URL("a:c"), "a:b", /a/, /a/g, "/a/"],
    [
      new Map(),
      new Map([[1, 2]]),
      new Map([[2, 1]]),
      new Set(),
      new Set([[1, 2]]),
    ],
    [Uint8Array.of(1), Int8Array.of(1), Buffer.of(2), BigInt64Array.of(1n), [
      1,
    ]],
    [new Id(), new OtherId(), { toJSON: () => null }, { toJSON: () => [1] }],
    [cycle(true), cycle(false), Symbol.for("a"), JSON.parse('{"__proto__":1}')],
  ].flat();

Deno.test("stableKey() is the same for equal content, and differs for all else", () => {
  const keys = byContent().map((value) => stableKey(value));
  assertEquals(byContent().map((value) => stableKey(value)), keys);
  assertEquals(new Set(keys).size, keys.length);
  assertNotEquals(stableKey(), stableKey(undefined));
  assertNotEquals(stableKey(1, 2), stableKey([1, 2]));
});

Deno.test("stableKey() ignores order, realm and whether an object is repeated", () => {
  const part = {};
  for (
    const [a, b] of [
      [{ a: 1, b: 2 }, Object.assign(Object.create(null), { b: 2, a: 1 })],
      [new Set([1, 2]), new Set([2, 1])],
      [new Map([[1, 0], [2, 0]]), new Map([[2, 0], [1, 0]])],
      [[part, part], [{}, {}]],
      [
        [{}, new Date(1), new Set()],
        runInNewContext("[{}, new Date(1), new Set()]"),
      ],
    ]
  ) assertEquals(stableKey(a), stableKey(b));
});

Deno.test("stableKey() takes everything else by identity", () => {
  class Plain {}
  class Itself {
    toJSON() {
      return this;
    }
  }
  for (
    const make of [
      () => new Plain(),
      () => new Itself(),
      () => () => {},
      () => Symbol("a"),
      () => new Error("a"),
      () => new DataView(new ArrayBuffer(1)),
    ]
  ) {
    const value = make();
    assertEquals(stableKey(value), stableKey(value));
    assertNotEquals(stableKey(value), stableKey(make()));
  }
});

Deno.test("stableKey() refuses a signal or a context at any depth", async () => {
  await deadline((context) => {
    for (const value of [context, context.signal, [{ ...context, a: 1 }]]) {
      assertThrows(() => stableKey(1, value), TypeError, '"key" option');
    }
  }, Infinity);
});
