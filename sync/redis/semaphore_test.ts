import {
  assert,
  assertEquals,
  assertExists,
  assertFalse,
  assertGreater,
  assertLessOrEqual,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { deadline, DeadlineError } from "../../async/deadline.ts";
import { delay } from "../../async/delay.ts";
import {
  eventually,
  redisTest,
  SEMAPHORE,
  soon,
} from "../../tests/redis/stage.ts";
import {
  CountingController,
  manualTask,
  outcomeOf,
} from "../../tests/support/outcome.ts";
import { flush } from "../../tests/support/time.ts";
import { Policy } from "../policy.ts";
import { BATCH } from "./_protocol.ts";
import { RedisRateLimiter, RedisSemaphore } from "./mod.ts";

const range = (length: number) => Array.from({ length }, (_, i) => i);

Deno.test("RedisSemaphore refuses bad arguments, and sends nothing", async () => {
  const never = () => assert(false, "The client was used");
  const client = { eval: never, evalsha: never, duplicate: never };
  const make = (...args: unknown[]) => () =>
    Reflect.construct(RedisSemaphore, args);
  const pool = { eval: never, evalSha: never };
  for (const bad of [undefined, null, {}, "redis://", pool]) {
    assertThrows(make(bad, "name"), TypeError, '"client"');
  }
  assertThrows(make(client, 1), TypeError, '"name"');
  assertThrows(make(client, "name", 4), TypeError, '"options"');
  for (const option of ["max", "lease"]) {
    for (const bad of [0, -1, NaN, 1.5]) {
      assertThrows(make(client, "", { [option]: bad }), RangeError, option);
    }
    assertThrows(make(client, "", { [option]: "40" }), TypeError, option);
  }

  const semaphore = make(client, "", { max: undefined, lease: undefined })();
  await assertRejects(
    () => semaphore.run(Promise.resolve()),
    TypeError,
    "task",
  );
  await assertRejects(() => semaphore.acquire(5), TypeError, "options");
  const signal = AbortSignal.abort(new RangeError("stop"));
  await assertRejects(() => semaphore.acquire({ signal }), RangeError);
  await assertRejects(() => semaphore.tryAcquire({ signal }), RangeError);
  await assertRejects(() => semaphore.run(never, { signal }), RangeError);
});

redisTest("RedisSemaphore shares max slots, with rising tokens", async (t) => {
  const [a, b] = [await t.semaphore({ max: 2 }), await t.semaphore({ max: 2 })];
  const [first, second] = await Promise.all([a.acquire(), a.tryAcquire()]);
  assertGreater(second!.token, first.token);
  assertEquals(await a.tryAcquire(), undefined);
  assertEquals(await b.tryAcquire(), undefined);
  await Promise.all([first.release(), first.release()]);
  {
    await using third = await b.tryAcquire();
    assertGreater(third!.token, second!.token);
    assert(Number.isSafeInteger(third!.token));
    await first.release();
    assertEquals(await a.tryAcquire(), undefined);
  }
  await t.held(1);
  await second!.release();
  assertFalse(first.signal.aborted);
});

redisTest(
  "RedisSemaphore.run() passes outcomes on, and frees its slot",
  async (t) => {
    const [a, b] = [await t.semaphore(), await t.semaphore()];
    const controller = new CountingController();
    const signal = await a.run((context) => context.signal, controller);
    assertEquals(controller.listeners, 0);
    controller.abort();
    assertFalse(signal.aborted);
    for (const error of [undefined, Object.freeze(new Error())]) {
      const failure = await a.run(() => {
        throw error;
      }).then(() => "fulfilled", (error) => error);
      assertStrictEquals(failure, error);
      await (await b.tryAcquire())!.release();
    }
  },
);

redisTest(
  "RedisSemaphore serves in order of arrival over all clients",
  async (t) => {
    for (const max of [1, 3]) {
      const [holder, a, b] = await Promise.all(
        range(3).map(() => t.semaphore({ max })),
      );
      const permits = await Promise.all(
        range(max).map(() => holder!.acquire()),
      );
      const arrivals: number[] = [];
      const served: number[] = [];
      const runs = [];
      for (const [turn, semaphore] of [a, b, a, b].entries()) {
        for (const _ of range(4)) {
          const n = arrivals.push(arrivals.length) - 1;
          runs.push(semaphore!.run(() => served.push(n)));
        }
        // The later bursts are unknown to Redis until those before them are done.
        if (turn < 2) await t.listening(turn + 1);
        await delay(100);
      }
      await t.queued(2 * max);
      // One slot only, so that the order of the starts is that of the grants.
      await permits[0]!.release();
      await soon(Promise.all(runs));
      assertEquals(served, arrivals);
      await Promise.all(permits.map((permit) => permit.release()));
      await t.listening(0);
    }
  },
);

redisTest("RedisSemaphore lets no newcomer overtake", async (t) => {
  const [a, b] = [await t.semaphore(), await t.semaphore()];
  const permit = await a.acquire();
  const waiting = b.acquire();
  await t.queued(1);
  permit.release();
  assertEquals(await a.tryAcquire(), undefined);
  await (await soon(waiting)).release();
});

redisTest(
  "RedisSemaphore asks no more of Redis for 1,000 waiters than for one",
  async (t) => {
    const [a, b] = [await t.semaphore(), await t.semaphore()];
    const permit = await a.acquire();
    const controller = new CountingController();
    const waits = [b.acquire(controller)];
    await t.listening(1);
    // The holder's call, the waiter's, and one more once it listens.
    await eventually(() => t.calls("evalsha"), 3);
    for (const _ of range(20)) {
      waits.push(...range(50).map(() => b.acquire(controller)));
      await delay(5);
    }
    assertEquals(await t.calls("evalsha"), 3);
    assertEquals(await t.send("ZCARD", SEMAPHORE + "queue"), 1);
    assertEquals(controller.listeners, 1);

    controller.abort("enough");
    for (const outcome of await Promise.allSettled(waits)) {
      assertEquals(outcome, { status: "rejected", reason: "enough" });
    }
    await t.queued(0);
    assertEquals(await t.calls("evalsha"), 4);
    assertEquals(controller.listeners, 0);
    await permit.release();
  },
);

redisTest(
  "RedisSemaphore gives a cancelled waiter's place to nobody",
  async (t) => {
    const [holder, a, b] = await Promise.all(range(3).map(() => t.semaphore()));
    const permit = await holder!.acquire();
    const controller = new AbortController();
    const served: string[] = [];
    const cancelled = a!.run(() => served.push("cancelled"), controller);
    await t.listening(1);
    const runs = [b!.run(() => served.push("b"))];
    await t.listening(2);
    await delay(100);
    runs.push(a!.run(() => served.push("a")));
    controller.abort();
    await assertRejects(() => cancelled);
    await permit.release();
    await soon(Promise.all(runs));
    assertEquals(served, ["b", "a"]);
  },
);

redisTest(
  "RedisSemaphore gives back a slot won by a call that aborted in flight",
  async (t) => {
    const link = await t.link();
    const semaphore = await t.semaphore({}, { address: link.address });
    await semaphore.run(() => {});
    for (const method of ["acquire", "tryAcquire"] as const) {
      const controller = new AbortController();
      link.hold("replies");
      const call = semaphore[method](controller);
      await t.held(1);
      controller.abort(new RangeError("stop"));
      await assertRejects(() => call, RangeError);
      link.resume();
      await t.held(0);
      await semaphore.run(() => {});
    }
  },
);

redisTest(
  "RedisSemaphore starts no task whose caller aborts at its turn",
  async (t) => {
    const semaphore = await t.semaphore({ max: 3 });
    const controller = new AbortController();
    const started: number[] = [];
    const outcomes = await Promise.allSettled([
      semaphore.run(() => Promise.resolve().then(() => controller.abort())),
      semaphore.run(() => started.push(1), controller),
      semaphore.run(() => started.push(2)),
    ]);
    assertEquals(outcomes[1].status, "rejected");
    assertEquals(started, [2]);
    await t.held(0);
  },
);

redisTest(
  "RedisSemaphore.run() keeps an aborted task's slot until it settles",
  async (t) => {
    const [a, b] = [await t.semaphore(), await t.semaphore()];
    const { task, calls } = manualTask<void>();
    const controller = new AbortController();
    const run = a.run(task, controller);
    await eventually(() => calls.length, 1);
    controller.abort(new RangeError("stop"));
    await assertRejects(() => run, RangeError);
    assertStrictEquals(
      calls[0]!.context.signal.reason,
      controller.signal.reason,
    );
    assertEquals(await b.tryAcquire(), undefined);
    calls[0]!.resolve();
    await soon(b.run(() => {}));
  },
);

redisTest(
  "deadline() releases a RedisSemaphore permit that comes late",
  async (t) => {
    const semaphore = await t.semaphore();
    const permit = await semaphore.acquire();
    const late = semaphore.acquire();
    await assertRejects(() => deadline(late, 1), DeadlineError);
    await permit.release();
    await late;
    await t.held(0);
  },
);

redisTest("RedisSemaphore keeps each caller's async context", async (t) => {
  const [a, b] = [await t.semaphore(), await t.semaphore()];
  const storage = new AsyncLocalStorage<number>();
  const runs = range(6).map((n) =>
    storage.run(n, () => (n % 2 ? a : b).run(() => storage.getStore()))
  );
  assertEquals(await soon(Promise.all(runs)), range(6));
});

redisTest(
  "RedisSemaphore takes Infinity, and hundreds of slots in one call",
  async (t) => {
    const semaphore = await t.semaphore({ max: Infinity, lease: Infinity });
    const permits = await Promise.all(
      range(9000).map(() => semaphore.acquire()),
    );
    await t.held(9000);
    assert(permits.every((p, i) => i === 0 || p.token > permits[i - 1]!.token));
    await Promise.all(permits.map((permit) => permit.release()));
    await t.held(0);
    assertEquals(await t.calls("evalsha"), 2 * 9000 / BATCH);
  },
  { kinds: ["ioredis"] },
);

redisTest(
  "Limiters on one client share one more connection, until idle",
  async (t) => {
    const [mine, theirs] = [await t.connect(), await t.connect()];
    const connections = async () =>
      `${await t.send("CLIENT", "LIST")}`.trim().split("\n").length;
    const permits = await Promise.all(
      range(5).map((n) => new RedisSemaphore(theirs.client, `${n}`).acquire()),
    );
    assertEquals(await connections(), 3);
    const runs = range(5).map((n) =>
      new RedisSemaphore(mine.client, `${n}`).run(() => n)
    );
    await t.listening(1);
    assertEquals(await connections(), 4);
    await Promise.all(permits.map((permit) => permit.release()));
    assertEquals(await soon(Promise.all(runs)), range(5));
    await eventually(connections, 3);
  },
);

redisTest(
  "RedisSemaphore does not reconnect between calls that follow closely",
  async (t) => {
    const semaphores = [await t.semaphore(), await t.semaphore()];
    await soon(Promise.all(semaphores.map(async (semaphore) => {
      for (const _ of range(15)) {
        await semaphore.run(() => delay(3));
        await delay(1);
      }
    })));
    assertLessOrEqual(await t.calls("subscribe"), 4);
  },
);

redisTest(
  "RedisSemaphore has told Redis by the time that the client can close",
  async (t) => {
    const [runner, leaver] = [await t.connect(), await t.connect()];
    const other = await t.semaphore();
    await new RedisSemaphore(runner.client, "shared").run(() => {});
    runner.destroy();
    const permit = await other.tryAcquire();
    assertExists(permit);

    const controller = new AbortController();
    const call = new RedisSemaphore(leaver.client, "shared").acquire(
      controller,
    );
    await t.listening(1);
    await eventually(() => t.calls("evalsha"), 5);
    // No call may be under way, or the report would have to wait for it. Its reply
    // can come with that of the PING, and takes more microtasks to be handled.
    await leaver.send("PING");
    await flush();
    controller.abort();
    await call.catch(leaver.quit);
    await t.queued(0);
    await permit.release();
  },
);

redisTest(
  "Policy takes both Redis limiters in place of the local ones",
  async (t) => {
    const { client } = await t.connect();
    const policy = new Policy({
      retry: { maxAttempts: 2, minTimeout: 1 },
      concurrency: new RedisSemaphore(client, "shared"),
      rateLimit: new RedisRateLimiter(client, "shared", {
        limit: 1,
        interval: 5,
      }),
      timeout: 20,
    });
    const { task, calls } = manualTask<void>();
    const run = policy.run<unknown>((c) =>
      c.attempt === 1 ? task(c) : "second"
    );
    const outcome = outcomeOf(run);
    await eventually(() => calls[0]?.context.signal.aborted);
    await delay(50);
    assertEquals(outcome.state, "pending");
    calls[0]!.resolve();
    assertEquals(await soon(run), "second");
  },
);
