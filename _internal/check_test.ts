import { assertEquals, assertInstanceOf, assertThrows } from "@std/assert";
import {
  checkBoolean,
  checkCallback,
  checkDuration,
  checkFunction,
  checkInteger,
  checkLimit,
  checkOptions,
  checkPeriod,
  invalid,
} from "./check.ts";

Deno.test("invalid() names the argument, and shows any value without running its code", () => {
  const hostile = { toString: () => assertEquals("toString", "not called") };
  for (
    const [value, shown] of [
      ["4", '"4"'],
      [4n, "4n"],
      [NaN, "NaN"],
      [null, "null"],
      [undefined, "undefined"],
      [Symbol("s"), "Symbol(s)"],
      [hostile, "[object Object]"],
      [Object.create(null), "[object Object]"],
      [Promise.resolve(), "[object Promise]"],
    ]
  ) {
    const error = invalid("limit", "a limit", value);
    assertInstanceOf(error, TypeError);
    assertEquals(
      error.message,
      `Invalid "limit": expected a limit, received ${shown}`,
    );
  }
});

for (
  const [check, expected, good, outOfRange, wrongType] of [
    [checkInteger, "an integer of at least 1", [1, 2 ** 53], [
      0,
      1.5,
      NaN,
      Infinity,
    ], ["1", 1n]],
    [
      (name, value) => checkInteger(name, value, 0),
      "an integer of at least 0",
      [0],
      [-1],
      [null],
    ],
    [checkLimit, "an integer of at least 1, or Infinity", [1, Infinity], [
      0,
      1.5,
      NaN,
      -Infinity,
    ], ["4"]],
    [
      (name, value) => checkLimit(name, value, 0),
      "an integer of at least 0, or Infinity",
      [0],
      [-1],
      [null],
    ],
    [checkDuration, "0 or more milliseconds", [0, 0.5, Infinity], [-1, NaN], [
      "1",
      null,
    ]],
    [checkPeriod, "more than 0 milliseconds", [0.5, Infinity], [0, NaN], [
      "1",
      true,
    ]],
    [checkBoolean, "a boolean", [true, false], [], [0, undefined]],
    [checkFunction, "a function", [() => {}], [], [
      undefined,
      Promise.resolve(),
    ]],
    [checkCallback, "a function", [() => {}, undefined], [], [null]],
    [
      (name, value) => checkOptions(value, name),
      "an options object",
      [{}],
      [],
      [4, null, AbortSignal.abort()],
    ],
  ]
) {
  Deno.test(`${check.name || "a check"} accepts ${expected}, and nothing else`, () => {
    const message = `Invalid "x": expected ${expected}, received`;
    for (const value of good) check("x", value);
    for (const value of outOfRange) {
      assertThrows(() => check("x", value), RangeError, message);
    }
    for (const value of wrongType) {
      assertThrows(() => check("x", value), TypeError, message);
    }
  });
}
