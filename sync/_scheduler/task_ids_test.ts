import { assertEquals, assertRejects } from "@std/assert";
import { deferred } from "../../async/deferred.ts";
import { delay } from "../../async/delay.ts";
import { outcomeOf } from "../../tests/support/outcome.ts";
import { fakeTime, flush } from "../../tests/support/time.ts";
import { TaskQueue } from "../task_queue.ts";

const ENDS = {
  "remove()": (queue) => queue.remove("id"),
  "cancel()": (queue) => queue.cancel(),
  "an abort": (_, controller) => controller.abort(),
  "a timeout": () => {},
};

for (const [name, end] of Object.entries(ENDS)) {
  Deno.test(`after ${name}, a handler may give the id to another task`, async () => {
    using time = fakeTime();
    const queue = new TaskQueue();
    const controller = new AbortController();
    const log = [];
    const task = async (context) => {
      await delay(1000, context).finally(() => log.push("ended"));
    };
    const options = { id: "id", timeout: 10, signal: controller.signal };
    queue.run(task, options).catch(() =>
      queue.run(() => log.push("successor"), { id: "id" })
    );
    const idle = queue.idle().then(() => log.push("idle"));
    end(queue, controller);
    await time.tick(10);
    await idle;
    assertEquals(log, ["ended", "successor", "idle"]);
    assertEquals(queue.get("id"), undefined);
  });
}

Deno.test("a handler may give the id of a task that waited at a limiter to another", async () => {
  using time = fakeTime();
  const run = (task, options) => delay(10, options).then(() => task(options));
  const queue = new TaskQueue({ rateLimit: [{ run }] });
  const call = outcomeOf(
    queue.run(() => "old", { id: 1 })
      .catch(() => queue.enqueue(() => "new", { id: 1 }))
      .then(() => queue.get(1)),
  );
  queue.remove(1);
  await time.tick(10);
  assertEquals(call.value, "new");
});

Deno.test("a handler cannot take the id of a task that goes on", async () => {
  for (const method of ["run", "enqueue"]) {
    const queue = new TaskQueue();
    const { promise, resolve } = deferred();
    let runs = 0;
    const first = queue.run(() => promise, { id: 1 });
    const second = first.catch(() => queue[method](() => runs++, { id: 1 }));
    queue.remove(1);
    await assertRejects(() => second, RangeError, '"id"');
    await flush();
    assertEquals([runs, queue.get(1) === first], [0, true]);
    resolve();
    await queue.idle();
    assertEquals(queue.get(1), undefined);
  }
});
