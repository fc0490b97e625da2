import fc from "fast-check";
import { assertEquals, assertStrictEquals } from "@std/assert";
import { PriorityLine } from "./priority_line.ts";

Deno.test("PriorityLine agrees with a sorted array", () => {
  const step = fc.tuple(fc.integer({ min: -20, max: 20 }), fc.nat(), fc.nat(2));
  const steps = fc.array(step, { maxLength: 300, size: "max" });
  fc.assert(
    fc.property(steps, (steps) => {
      const line = new PriorityLine();
      const model = [];
      const remove = (at) => {
        const [item] = model.splice(at, 1);
        line.remove(item, item.priority);
      };
      for (const [priority, at, kind] of steps) {
        if (kind === 0 && model.length > 0) {
          remove(at % model.length);
        } else {
          const item = { priority, index: 0 };
          line.add(item, priority);
          model.push(item);
          model.sort((a, b) => b.priority - a.priority);
        }
        assertEquals(line.size, model.length);
      }
      for (; model.length > 0; remove(0)) {
        assertStrictEquals(line.peek(), model[0]);
      }
    }),
    { seed: 1, numRuns: 50 },
  );
});
