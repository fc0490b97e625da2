import { assertEquals } from "@std/assert";
import { manualTask } from "../tests/support/outcome.ts";
import { startLog } from "../tests/support/starts.ts";
import { fakeTime } from "../tests/support/time.ts";
import { TaskQueue } from "./task_queue.ts";

/** A paused queue of tasks whose ids are the letters of `names`. */
function pausedQueue(names, options) {
  const queue = new TaskQueue({ concurrency: 1, paused: true, ...options });
  const log = startLog();
  for (const id of names) queue.enqueue(log.task(id), { id });
  return { queue, log };
}

Deno.test("TaskQueue.setPriority() moves a waiting task up or down, behind its new equals", async () => {
  const { queue, log } = pausedQueue("abcde");
  const moves = [["d", 1], ["c", 1], ["a", -1]];
  for (const move of moves) assertEquals(queue.setPriority(...move), true);
  assertEquals(queue.waiting, 5);
  await queue.close();
  assertEquals(log.names.join(""), "dcbea");
});

Deno.test("TaskQueue.setPriority() is false for a task that runs, has ended or is unknown", async () => {
  const queue = new TaskQueue();
  const { task, calls } = manualTask();
  const call = queue.run(task, { id: "a" });
  assertEquals(queue.setPriority("a", 1), false);
  calls[0].resolve();
  await call;
  assertEquals([queue.setPriority("a", 1), queue.setPriority("b", 1)], [
    false,
    false,
  ]);
});

Deno.test("TaskQueue.setPriority() leaves a task open to remove()", async () => {
  const { queue, log } = pausedQueue("abc");
  queue.setPriority("c", 1);
  queue.remove("c");
  await queue.close();
  assertEquals(log.names.join(""), "ab");
});

Deno.test("TaskQueue.setPriority() of a task that waits for room counts once it is accepted", async () => {
  const { queue, log } = pausedQueue("abc", { maxWaiting: 2 });
  assertEquals([queue.setPriority("c", 1), queue.waiting], [true, 2]);
  await queue.close();
  assertEquals(log.names.join(""), "acb");
});

Deno.test("TaskQueue.setPriority() starts a task that fits the rate, past a heavy one that does not", async () => {
  using time = fakeTime();
  const queue = new TaskQueue({ rateLimit: { limit: 3, interval: 100 } });
  const log = startLog();
  for (const [id, weight] of [["first", 2], ["heavy", 2], ["light", 1]]) {
    queue.enqueue(log.task(id), { id, weight });
  }
  await time.tick(10);
  queue.setPriority("light", 1);
  await time.tick(90);
  assertEquals(log.text, "first@0 light@10 heavy@100");
});
