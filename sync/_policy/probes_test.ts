import {
  assert,
  assertEquals,
  assertFalse,
  assertGreater,
  assertLess,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import { seeded } from "../../tests/adaptive/clock.ts";
import { ProbePicker } from "./probes.ts";

/** A picker over a line of calls. `moved` has those that it moves to the front. */
function lineOf(count) {
  const picker = new ProbePicker();
  const moved = [];
  const reorder = (call, priority) => {
    call.options = { ...call.options, priority };
    moved.push(call);
  };
  const parts = { scheduler: { dispatcher: { reorder } } };
  const calls = Array.from({ length: count }, (_, place) => (
    { place, state: "queued", strikes: 0, options: { priority: -place }, parts }
  ));
  const line = {
    picker,
    calls,
    moved,
    looks: 0,
    pick: () => picker.pick(() => (line.looks++, calls)),
    /** Picks a call and starts it. */
    probe() {
      line.pick();
      moved.at(-1).state = "running";
      picker.onStart(moved.at(-1));
    },
  };
  return line;
}

Deno.test("ProbePicker moves a call to the front, and gives it its priority back as it starts", () => {
  const { picker, calls, moved, pick } = lineOf(5);
  pick();
  const [call] = moved;
  assertEquals(call.options.priority, Infinity);
  assertFalse(picker.onStart(calls.find((other) => other !== call)));
  assert(picker.onStart(call));
  assertEquals(call.options.priority, -call.place);
  assertFalse(picker.onStart(call));
});

Deno.test("ProbePicker picks no other call until the last has started or ended", () => {
  const { moved, pick, probe } = lineOf(5);
  pick();
  pick();
  assertEquals(moved.length, 1);
  moved[0].state = "done";
  probe();
  pick();
  assertEquals(new Set(moved).size, 3);
});

Deno.test("ProbePicker picks only a call that waits, has no strike and is not at the front", () => {
  const { calls, moved, pick } = lineOf(3);
  calls[0].state = "running";
  calls[1].strikes = 1;
  calls[2].options.priority = Infinity;
  pick();
  assertEquals(moved, []);
  calls[1].strikes = 0;
  pick();
  assertEquals(moved.map(({ place }) => place), [1]);
});

Deno.test("ProbePicker picks from the whole line whatever the priority, with few looks at it", () => {
  using _random = stub(Math, "random", seeded(1));
  const line = lineOf(1000);
  for (let n = 0; n < 100; n++) line.probe();
  const places = new Set(line.moved.map(({ place }) => place));
  assertEquals(places.size, 100);
  assertGreater([...places].filter((place) => place < 250).length, 10);
  assertGreater([...places].filter((place) => place >= 750).length, 10);
  assertLess(line.looks, 10);
});

Deno.test("ProbePicker passes over calls that have left the line since it looked", () => {
  const { calls, moved, pick, probe } = lineOf(1000);
  probe();
  for (const call of calls) call.state = "done";
  pick();
  assertEquals(moved.length, 1);
});
