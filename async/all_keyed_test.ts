import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { spy } from "@std/testing/mock";
import {
  assertRejectsWith,
  CountingController,
  ODD_ERRORS,
} from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { flush } from "../tests/support/time.ts";
import { allKeyed, allSettledKeyed } from "./all_keyed.ts";

for (
  const [name, keyed, shape] of [
    ["allKeyed()", allKeyed, (value) => value],
    [
      "allSettledKeyed()",
      allSettledKeyed,
      (value) => ({ status: "fulfilled", value }),
    ],
  ]
) {
  Deno.test(`${name} keeps the keys in order, and takes a function as a value`, async () => {
    const [symbol, fn] = [Symbol(), spy()];
    const result = await keyed({
      slow: flush().then(() => 1),
      like: foreign(2),
      fn,
      [symbol]: Promise.resolve(3),
    });
    assertEquals(Reflect.ownKeys(result), ["slow", "like", "fn", symbol]);
    assertEquals(
      Reflect.ownKeys(result).map((key) => result[key]),
      [1, 2, fn, 3].map(shape),
    );
    assertEquals(fn.calls, []);
  });

  Deno.test(`${name} skips inherited and hidden keys, and has no prototype`, async () => {
    const result = await keyed(
      Object.create({ inherited: 1 }, { hidden: { value: 2 } }),
    );
    assertEquals([Reflect.ownKeys(result), Object.getPrototypeOf(result)], [
      [],
      null,
    ]);
  });

  Deno.test(`${name} keeps a __proto__ key as data`, async () => {
    const result = await keyed({
      ["__proto__"]: Promise.resolve({ admin: true }),
    });
    assertEquals(Object.entries(result), [[
      "__proto__",
      shape({ admin: true }),
    ]]);
    assertEquals(Object.getPrototypeOf(result), null);
  });

  Deno.test(`${name} leaves no listener, and rejects on an abort in the tick of success`, async () => {
    const controller = new CountingController();
    assertEquals((await keyed({ a: 1 }, controller)).a, shape(1));
    assertEquals(controller.listeners, 0);
    const result = keyed({ a: 1 }, controller);
    controller.abort("stop");
    await assertRejectsWith(result, "stop");
    await assertRejectsWith(keyed({}, controller), "stop");
  });

  Deno.test(`${name} rejects with what a getter throws`, async () => {
    await assertRejectsWith(
      keyed({
        a: Promise.reject("lost"),
        get b() {
          throw "broken";
        },
      }),
      "broken",
    );
  });

  Deno.test(`${name} rejects what is no record`, async () => {
    const lost = () => Promise.reject("lost");
    for (
      const make of [
        () => 4,
        () => null,
        () => lost,
        lost,
        () => new Set([lost()]),
        () => new Map([[1, lost()]]),
      ]
    ) {
      await assertRejects(() => keyed(make()), TypeError, '"record"');
    }
    await flush();
  });
}

Deno.test("allKeyed() rejects at once with the first failure, untouched", async () => {
  const controller = new CountingController();
  for (const error of ODD_ERRORS) {
    const record = {
      never: new Promise(() => {}),
      first: Promise.reject(error),
      second: Promise.reject("lost"),
    };
    await assertRejectsWith(allKeyed(record, controller), error);
    assertEquals(controller.listeners, 0);
  }
});

Deno.test("allSettledKeyed() waits on after a failure, and reports it untouched", async () => {
  for (const reason of ODD_ERRORS) {
    const { bad, slow } = await allSettledKeyed({
      bad: Promise.reject(reason),
      slow: flush(),
    });
    assertEquals([bad.status, slow.status], ["rejected", "fulfilled"]);
    assertStrictEquals(bad.reason, reason);
  }
});
