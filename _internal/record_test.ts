import { assertEquals, assertStrictEquals } from "@std/assert";
import { keysOf, setKey, toRecord } from "./record.ts";

Deno.test("keysOf() gives own enumerable strings, then symbols", () => {
  const [shown, hidden] = [Symbol("shown"), Symbol("hidden")];
  const record = Object.create({ inherited: 1 }, {
    [shown]: { enumerable: true },
    [hidden]: {},
    b: { enumerable: true },
    secret: {},
    2: { enumerable: true },
  });
  assertEquals(keysOf(record), ["2", "b", shown]);
});

Deno.test("setKey() keeps __proto__ as ordinary data", () => {
  const record = {};
  const value = { polluted: true };
  setKey(record, "__proto__", value);
  assertStrictEquals(Object.getPrototypeOf(record), Object.prototype);
  assertEquals(Object.getOwnPropertyDescriptor(record, "__proto__"), {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
});

Deno.test("toRecord() pairs keys with values, in a new record or the one given", () => {
  assertEquals(toRecord(["a", "b"], [1, 2]), { a: 1, b: 2 });
  const bare = Object.create(null);
  assertStrictEquals(toRecord(["__proto__"], [1], bare), bare);
  assertEquals(Object.entries(bare), [["__proto__", 1]]);
});
