import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import {
  assertRejectsWith,
  ODD_ERRORS,
  outcomeOf,
} from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { deferred } from "./deferred.ts";

Deno.test("deferred() is a real promise that resolves once, detached", async () => {
  const answer = deferred();
  const { promise, resolve, reject } = answer;
  assertInstanceOf(answer, Promise);
  assertStrictEquals(promise, answer);
  assertEquals(answer.state, "pending");
  resolve(1);
  assertEquals(answer.state, "fulfilled");
  resolve(2);
  reject(3);
  assertEquals([await answer, answer.state], [1, "fulfilled"]);
});

Deno.test("deferred() rejects once, with any value", async () => {
  for (const error of ODD_ERRORS) {
    const answer = deferred();
    const { resolve, reject } = answer;
    reject(error);
    resolve(Promise.reject("ignored"));
    reject("ignored");
    assertEquals(answer.state, "rejected");
    await assertRejectsWith(answer, error);
  }
});

Deno.test("deferred() stays pending while it follows a promise, and then matches it", async () => {
  for (
    const [end, state] of [["resolve", "fulfilled"], ["reject", "rejected"]]
  ) {
    const [outer, inner] = [deferred(), deferred()];
    const outcome = outcomeOf(outer);
    outer.resolve(inner);
    outer.reject("ignored");
    await flush();
    assertEquals(outer.state, "pending");
    inner[end](1);
    await flush();
    assertEquals([outer.state, outcome], [state, { state, value: 1 }]);
  }
});

Deno.test("deferred() follows a foreign thenable, starting it once", async () => {
  const [answer, value] = [deferred(), foreign(1)];
  answer.resolve(value);
  assertEquals([await answer, answer.state, value.starts], [1, "fulfilled", 1]);
});

Deno.test("deferred() rejects when resolved with itself, or with a broken thenable", async () => {
  const [circular, broken] = [deferred(), deferred()];
  circular.resolve(circular);
  await assertRejects(() => circular, TypeError, "itself");
  broken.resolve({
    get then() {
      throw "broken";
    },
  });
  await assertRejectsWith(broken, "broken");
  assertEquals([circular.state, broken.state], ["rejected", "rejected"]);
});
