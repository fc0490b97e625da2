import { Buffer } from "node:buffer";
import { runInNewContext } from "node:vm";
import {
  assert,
  assertEquals,
  assertNotEquals,
  assertThrows,
} from "@std/assert";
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

function form(...entries) {
  const data = new FormData();
  for (const [name, value] of entries) data.append(name, value);
  return data;
}

Deno.test("stableKey() takes platform values that hold plain data by content", () => {
  const bytes = (...values) => Uint8Array.from(values).buffer;
  const make = () =>
    [
      ["", "a=1", "a=2", "a=1&a=2", "a=2&a=1"].map((q) =>
        new URLSearchParams(q)
      ),
      [{}, { a: "1" }, { a: "2" }].map((init) => new Headers(init)),
      [form(), form(["a", "1"]), form(["a", "1"], ["a", "2"])],
      [bytes(), bytes(1), bytes(1, 2), new SharedArrayBuffer(1)],
      [new DataView(bytes(1, 2)), new DataView(bytes(1, 2), 1)],
      [1, 2, "1", true, 1n, symbol].map(Object),
      ["a=1", 1, "1", Uint8Array.of(1), [["a", "1"]]],
    ].flat();
  const keys = make().map((value) => stableKey(value));
  assertEquals(make().map((value) => stableKey(value)), keys);
  assertEquals(new Set(keys).size, keys.length);
});

Deno.test("stableKey() sees a change to a platform value", () => {
  for (
    const [value, change] of [
      [new URLSearchParams(), (query) => query.set("a", "1")],
      [new Headers(), (headers) => headers.set("a", "1")],
      [form(), (data) => data.set("a", "1")],
      [form(["a", new Blob(["1"])]), (data) => data.set("a", new Blob(["2"]))],
      [new ArrayBuffer(1), (buffer) => new Uint8Array(buffer).fill(1)],
      [new ArrayBuffer(1), (b) => structuredClone(b, { transfer: [b] })],
      [new DataView(new ArrayBuffer(1)), (view) => view.setInt8(0, 1)],
    ]
  ) {
    const before = stableKey({ value });
    change(value);
    assertNotEquals(stableKey({ value }), before);
  }
});

Deno.test("stableKey() takes by identity what has a platform's tag and no entries", () => {
  const make = () => ({ [Symbol.toStringTag]: "FormData" });
  assertNotEquals(stableKey(make()), stableKey(make()));
});

Deno.test("stableKey() stays small for objects that are reached by many paths", () => {
  const rows = (wrap) => (mark) => {
    const all = Array.from({ length: 12 }, (_, id) => ({ id }));
    for (const row of all) row.peers = wrap(all);
    all[11].mark = mark;
    return all[0];
  };
  const doubled = (mark) => {
    let value = [mark];
    for (let i = 0; i < 100; i++) value = [value, value];
    return value;
  };
  for (
    const make of [
      rows((all) => [...all]),
      rows((all) => new Set(all)),
      rows((all) => ({ toJSON: () => all.map((row) => ({ row })) })),
      doubled,
      (mark) => [Array(1000).fill(new Uint8Array(1000)), mark],
    ]
  ) {
    const key = stableKey(make(1));
    assert(key.length < 10_000);
    assertEquals(stableKey(make(1)), key);
    assertNotEquals(stableKey(make(2)), key);
  }
  const [a, b] = [{ n: 1 }, { n: 2 }];
  assertNotEquals(
    stableKey(doubled(1), new Set([a, b]), a),
    stableKey(doubled(1), new Set([b, a]), b),
  );
});

Deno.test("stableKey() reads values nested deeper than the stack allows", () => {
  for (
    const wrap of [(v) => ({ id: 0, v }), (v) => [v], (v) => new Set([0, v])]
  ) {
    const nest = (value) => {
      for (let i = 0; i < 20_000; i++) value = wrap(value);
      return stableKey(value);
    };
    assert(nest(1) === nest(1) && nest(1) !== nest(2));
  }
});

Deno.test("stableKey() equates many rows that share an object with their copies", () => {
  const rows = (unit) =>
    Array.from({ length: 30_000 }, (_, id) => ({ id, unit: unit() }));
  const shared = { name: "metre" };
  assert(
    stableKey(rows(() => shared)) === stableKey(rows(() => ({ ...shared }))),
  );
});

Deno.test("stableKey() refuses a value without end, and points to the key option", () => {
  const endless = () => ({ toJSON: () => [endless()] });
  assertThrows(() => stableKey(endless()), RangeError, '"key" option');
});
