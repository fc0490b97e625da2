import { assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { spy } from "@std/testing/mock";
import { ODD_ERRORS } from "../tests/support/outcome.ts";
import { matchError } from "./match_error.ts";

Deno.test("matchError() calls the first match alone, with the error and no this", () => {
  const error = new RangeError();
  const [hit, miss] = [spy(() => undefined), spy(() => "missed")];
  const cases = [[TypeError, miss], [Error, hit], [RangeError, miss]];
  assertEquals(matchError(error, cases, miss), undefined);
  assertEquals(hit.calls.map(({ args, self }) => [args, self]), [[
    [error],
    undefined,
  ]]);
  assertEquals(miss.calls, []);
});

Deno.test("matchError() returns a handler's result, or throws its error", () => {
  const promise = Promise.resolve();
  assertStrictEquals(matchError(new Date(), [[Date, () => promise]]), promise);
  const throwing = () => {
    throw new SyntaxError();
  };
  assertThrows(
    () => matchError(new Error(), [[Error, throwing]], () => 1),
    SyntaxError,
  );
});

Deno.test("matchError() gives an unmatched value to otherwise, or throws it untouched", () => {
  const cases = [[TypeError, () => 1]];
  for (const error of ODD_ERRORS) {
    assertStrictEquals(matchError(error, cases, (other) => other), error);
    let thrown = "nothing";
    try {
      matchError(error, cases);
    } catch (caught) {
      thrown = caught;
    }
    assertStrictEquals(thrown, error);
  }
});

Deno.test("matchError() throws for a bad case, even one after the match", () => {
  const handler = spy();
  for (
    const [rest, name] of [
      [[{}], '"cases"'],
      [[[Error, handler]], '"cases[0][0]"'],
      [[[[Error, handler], null]], '"cases[1][0]"'],
      [[[[Error, handler], [Error]]], '"cases[1][1]"'],
      [[[[Error, handler]], 4], '"otherwise"'],
    ]
  ) assertThrows(() => matchError(new Error(), ...rest), TypeError, name);
  assertEquals(handler.calls, []);
});
