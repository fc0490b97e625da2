import { assertEquals } from "@std/assert";
import { Queue } from "./queue.ts";

Deno.test("Queue keeps its order while it wraps, grows and shrinks", () => {
  const queue = new Queue();
  const model = [];
  let next = 0;
  for (
    const [pushes, shifts] of [[5, 3], [6, 1], [3, 10], [3000, 1], [0, 2999], [
      9,
      9,
    ]]
  ) {
    for (let i = 0; i < pushes; i++) {
      queue.push(next);
      model.push(next++);
    }
    for (let i = 0; i < shifts; i++) assertEquals(queue.shift(), model.shift());
    assertEquals([queue.size, queue.first], [model.length, model[0]]);
  }
});

Deno.test("Queue forgets the items that were taken or cleared", () => {
  const queue = new Queue();
  for (let i = 0; i < 8; i++) queue.push(i);
  for (let i = 0; i < 8; i++) queue.shift();
  assertEquals(queue.first, undefined);
  queue.push("a");
  queue.push("b");
  queue.shift();
  queue.clear();
  assertEquals([queue.size, queue.first], [0, undefined]);
  queue.push("c");
  assertEquals(queue.shift(), "c");
});
