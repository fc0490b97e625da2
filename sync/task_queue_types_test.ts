import { assertType, type IsExact } from "@std/testing/types";
import type { Limiter } from "./limiter.ts";
import { Mutex } from "./mutex.ts";
import { RateLimiter } from "./rate_limiter.ts";
import { TaskQueue } from "./task_queue.ts";

Deno.test("TaskQueue is a Limiter that keeps a task's result type", async () => {
  await using queue = new TaskQueue({
    rateLimit: new RateLimiter({ limit: 1, interval: 1 }),
    onError: (error) => assertType<IsExact<typeof error, unknown>>(true),
  }) satisfies Limiter;
  const result = await queue.run(() => Promise.resolve(1), {
    id: 1,
    priority: 1,
  });
  assertType<IsExact<typeof result, number>>(true);
  assertType<IsExact<ReturnType<TaskQueue["enqueue"]>, Promise<void>>>(true);
  assertType<
    IsExact<ReturnType<TaskQueue["get"]>, Promise<unknown> | undefined>
  >(true);
  // @ts-expect-error: a promise is no task
  void (() => queue.run(Promise.resolve(1)));
  // @ts-expect-error: only a RateLimiter can be asked for a turn
  void (() => new TaskQueue({ rateLimit: new Mutex() }));
});
