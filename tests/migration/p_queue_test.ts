import { assertEquals } from "@std/assert";
import { TaskQueue } from "@weft/async";
import PQueue from "p-queue";
import { assertSame, DURATIONS, settle, sleep, trace } from "./support.ts";

/** p-queue under the names of `TaskQueue`, as docs/migration.md pairs them. */
class Theirs extends PQueue {
  run = this.add;
  resume = this.start;
  idle = this.onIdle;
  get running() {
    return this.pending;
  }
  get waiting() {
    return this.size;
  }
}

Deno.test("TaskQueue matches p-queue with priorities and failures", async () => {
  for (const concurrency of [1, 2, 3, Infinity]) {
    const program = (queue) => ({ work, fail }) =>
      settle(
        DURATIONS.map((ms, i) =>
          queue.run(() => i % 4 ? work(ms) : fail(ms), { priority: i % 3 })
        ),
      );
    await assertSame(
      program(new Theirs({ concurrency })),
      program(new TaskQueue({ concurrency })),
    );
  }
});

Deno.test("TaskQueue pauses, resizes, counts and idles as p-queue does", async () => {
  const program = (queue) => async ({ work, mark }) => {
    const results = settle(DURATIONS.map((ms) => queue.run(() => work(ms))));
    const steps = [
      () => queue.resume(),
      () => queue.concurrency = 3,
      () => queue.pause(),
      () => queue.resume(),
    ];
    for (const step of steps) {
      await sleep(25);
      mark([queue.running, queue.waiting, queue.isPaused]);
      step();
    }
    await queue.idle();
    mark("idle");
    return results;
  };
  await assertSame(
    program(new Theirs({ concurrency: 1, autoStart: false })),
    program(new TaskQueue({ concurrency: 1, paused: true })),
  );
});

Deno.test("TaskQueue's rateLimit matches p-queue's strict interval", async () => {
  const program = (create) => ({ work }) => {
    const queue = create();
    return settle(DURATIONS.map(async (ms, i) => {
      await sleep(i === 0 ? 0 : 80 + i);
      return queue.run(() => work(ms));
    }));
  };
  await assertSame(
    program(() => new Theirs({ intervalCap: 3, interval: 100, strict: true })),
    program(() => new TaskQueue({ rateLimit: { limit: 3, interval: 100 } })),
  );
});

Deno.test("TaskQueue drops an aborted waiter as p-queue does", async () => {
  const program = (queue) => ({ work }) => {
    const controller = new AbortController();
    sleep(5).then(() => controller.abort("stop"));
    return settle(
      DURATIONS.map((ms, i) =>
        queue.run(() => work(ms), i % 2 ? { signal: controller.signal } : {})
      ),
    );
  };
  await assertSame(
    program(new Theirs({ concurrency: 1 })),
    program(new TaskQueue({ concurrency: 1 })),
  );
});

Deno.test("TaskQueue keeps the slot of a timed-out task, unlike p-queue", async () => {
  const program = (Queue) => ({ work }) => {
    const queue = new Queue({ concurrency: 1, timeout: 10 });
    return settle(
      [60, 5].map((ms) => queue.run(() => work(ms)).catch(({ name }) => name)),
    );
  };
  const theirs = await trace(program(Theirs));
  const ours = await trace(program(TaskQueue));
  assertEquals(ours.result, theirs.result);
  assertEquals(theirs.starts, [[60, 0], [5, 10]]);
  assertEquals(ours.starts, [[60, 0], [5, 60]]);
});
