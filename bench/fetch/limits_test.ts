import { assertEquals, assertGreater } from "@std/assert";
import { oneIn, workerQueue } from "./limits.ts";
import { CONCURRENCY, latencyOf, serverOf } from "./servers.ts";

Deno.test("workerQueue() gives a request to the first worker that is free", () => {
  const enqueue = workerQueue(2);
  const ends = [[0, 10], [0, 4], [1, 5], [2, 5], [50, 5]]
    .map(([now, work]) => enqueue(now, work));
  assertEquals(ends, [10, 4, 9, 14, 55]);
});

Deno.test("the queue overruns its timeout at full concurrency", () => {
  const server = serverOf("queue");
  const enqueue = workerQueue(server.program.workers);
  const ends = Array.from(
    { length: CONCURRENCY },
    (_, id) => enqueue(0, latencyOf(server, id)),
  );
  assertGreater(ends.at(-1), 1.5 * server.timeout);
});

Deno.test("oneIn() picks exactly one id in each run", () => {
  const picked = [...Array(100).keys()].filter(oneIn(20));
  assertEquals(picked.map((id) => Math.floor(id / 20)), [0, 1, 2, 3, 4]);
});
