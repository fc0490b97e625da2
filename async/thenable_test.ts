import {
  assert,
  assertEquals,
  assertFalse,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { spy } from "@std/testing/mock";
import { assertRejectsWith, ODD_ERRORS } from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { Thenable, thenable } from "./thenable.ts";

class Builder extends Thenable {
  constructor(task) {
    super();
    this.task = task;
  }
  execute() {
    return this.task(this);
  }
}

for (
  const [name, make] of [
    ["Thenable", (task) => new Builder(task)],
    ["thenable()", (task) => thenable({}, task)],
  ]
) {
  Deno.test(`${name} runs for each await, on the builder as it is then`, async () => {
    const task = spy(({ size }) => foreign(size));
    const builder = make(task);
    await flush();
    assertEquals(task.calls.length, 0);
    builder.size = 1;
    assertEquals(await builder, 1);
    builder.size = 2;
    assertEquals(await builder, 2);
    assertEquals(task.calls.length, 2);
  });

  Deno.test(`${name} has then, catch and finally, which each run it once`, async () => {
    let runs = 0;
    const builder = make(() => ++runs);
    const onFinally = spy(() => "ignored");
    const results = [
      builder.then((n) => -n),
      builder.catch(() => 0),
      builder.finally(onFinally),
      builder.then(),
    ];
    assert(results.every((result) => result instanceof Promise));
    assertEquals(await Promise.all(results), [-1, 2, 3, 4]);
    assertEquals(onFinally.calls.map(({ args }) => args), [[]]);
  });

  Deno.test(`${name} turns any throw into a rejection with that value`, async () => {
    for (const error of ODD_ERRORS) {
      const builder = make(() => {
        throw error;
      });
      assertStrictEquals(await builder.catch((caught) => caught), error);
      await assertRejectsWith(builder, error);
      await assertRejectsWith(builder.finally(() => {}), error);
    }
  });

  Deno.test(`${name} rejects, and does not spin, if the work returns the builder`, async () => {
    await assertRejects(
      () => make((builder) => builder).then(),
      TypeError,
      "itself",
    );
  });
}

Deno.test("thenable() returns its target, with methods that a copy leaves out", async () => {
  const target = { id: 1, then: "replaced" };
  assertStrictEquals(thenable(target, () => 1), target);
  assertEquals({ ...target }, { id: 1 });
  assertEquals(await thenable(target, () => 2), 2);
  assertEquals(await thenable(() => 3, (fn) => fn()), 3);
});

Deno.test("thenable() throws for bad arguments, and leaves the target alone", () => {
  for (const target of [4, null, Object.freeze({})]) {
    assertThrows(() => thenable(target, () => 1), TypeError, '"target"');
  }
  const target = {};
  assertThrows(() => thenable(target, Promise.resolve()), TypeError, '"task"');
  assertFalse("then" in target);
});
