import { assert, assertEquals, assertNotEquals } from "@std/assert";
import { planOf, WORKERS } from "./plan.ts";

Deno.test("A plan of faults depends on its seed alone", () => {
  assertEquals(planOf(7, 60_000), planOf(7, 60_000));
  assertNotEquals(planOf(7, 60_000), planOf(8, 60_000));
});

Deno.test("The shortest plan has every kind of fault, and kills no resident", () => {
  for (let seed = 1; seed <= 100; seed++) {
    const { workers, redis, visitors } = planOf(seed, 0);
    const steps = [...workers.flat(), ...redis, ...visitors];
    assertEquals(new Set(steps.map(({ kind }) => kind)).size, 11);
    for (const [n, { isResident }] of WORKERS.entries()) {
      assert(!isResident || workers[n]!.every(({ kind }) => kind !== "kill"));
    }
  }
});
