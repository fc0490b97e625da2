// Leases, and what a faulty network or server does to them.
import {
  assert,
  assertEquals,
  assertFalse,
  assertGreater,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { delay } from "../../async/delay.ts";
import {
  block,
  eventually,
  RATE,
  redisTest,
  SEMAPHORE,
  soon,
} from "../../tests/redis/stage.ts";
import { manualTask, outcomeOf } from "../../tests/support/outcome.ts";
import { LeaseLostError, RedisSemaphore } from "./mod.ts";

redisTest(
  "A holder that cannot renew is told before its slot is taken",
  async (t) => {
    const link = await t.link();
    const options = { max: 2, lease: 600 };
    const holder = await t.semaphore(options, { address: link.address });
    const other = await t.semaphore({ max: 2 });
    const { task, calls } = manualTask<void>();
    const run = outcomeOf(holder.run(task));
    const permit = await holder.acquire();
    const { signal } = permit;
    link.hold("requests");

    const reasons = await soon(
      other.run(() => [signal.reason, calls[0]!.context.signal.reason]),
    );
    assertInstanceOf(reasons[0], LeaseLostError);
    assertStrictEquals(reasons[1], reasons[0]);
    assertEquals(run.state, "rejected");
    assertStrictEquals(run.value, reasons[0]);

    // Neither the late renewal nor the late releases touch the new holders.
    const permits = await Promise.all([other.acquire(), other.acquire()]);
    link.resume();
    calls[0]!.resolve();
    await permit.release();
    assertEquals(await holder.tryAcquire(), undefined);
    await Promise.all(permits.map((permit) => permit.release()));
    await soon(holder.run(() => {}));
  },
);

redisTest(
  "A task that blocks past the lease fails, and the next waits again",
  async (t) => {
    const semaphore = await t.semaphore({ max: 2, lease: 300 });
    const blocked = semaphore.run(() => block(300));
    const next = semaphore.acquire();
    await assertRejects(() => blocked, LeaseLostError, "not renewed in time");
    await using permit = await next;
    const [token] = await t.send("MGET", SEMAPHORE + "token") as string[];
    assertEquals(permit.token, Number(token));
    assertEquals(await t.send("ZCARD", SEMAPHORE + "holders"), 1);
  },
  { kinds: ["ioredis"] },
);

redisTest(
  "A signal reads as aborted after a freeze, before any timer has run",
  async (t) => {
    const semaphore = await t.semaphore({ max: 4, lease: 500 });
    const controller = new AbortController();
    const { task, calls } = manualTask();
    const runs = Promise.allSettled([
      semaphore.run(task),
      semaphore.run(task, controller),
    ]);
    const [held, released] = await Promise.all([
      semaphore.acquire(),
      semaphore.acquire(),
    ]);
    released.release();
    const signals = [held.signal, ...calls.map((call) => call.context.signal)];
    const heard = new Set();
    for (const signal of signals) {
      signal.throwIfAborted();
      signal.addEventListener("abort", () => heard.add(signal));
    }

    block(450);
    const { reason } = held.signal;
    assertInstanceOf(reason, LeaseLostError);
    for (const signal of signals) {
      assert(signal.aborted);
      assertStrictEquals(assertThrows(() => signal.throwIfAborted()), reason);
    }
    assertFalse(released.signal.aborted);
    controller.abort();
    await soon(runs);
    assertEquals(heard.size, 3);
    assert(signals.every((signal) => signal.aborted));
    assertStrictEquals(held.signal.reason, reason);
  },
  { kinds: ["ioredis"] },
);

redisTest(
  "A waiter outlasts a connection that hangs for a lease, then drops",
  async (t) => {
    const link = await t.link();
    const semaphore = await t.semaphore({ lease: 400 }, {
      address: link.address,
    });
    const { signal } = await semaphore.acquire();
    link.hold("requests");
    const waiting = semaphore.acquire();
    await eventually(() => signal.aborted && link.held > 1);
    link.cut();
    await (await soon(waiting)).release();
  },
);

redisTest("A grant that arrives after its lease starts nothing", async (t) => {
  const link = await t.link();
  const slow = await t.semaphore({ lease: 400 }, { address: link.address });
  const other = await t.semaphore();
  await other.run(() => {});
  const token = () => t.send("GET", SEMAPHORE + "token");
  const before = await token();
  link.hold("replies");
  const { task, calls } = manualTask<void>();
  const run = outcomeOf(slow.run(task));
  // The grant may be over by now, but the token shows that it was made.
  await eventually(async () => await token() !== before);
  const permit = await soon(other.acquire());
  link.resume();
  await t.queued(1);
  assertEquals(calls.length, 0);
  await permit.release();
  await eventually(() => calls.length, 1);
  calls[0]!.resolve();
  await eventually(() => run.state, "fulfilled");
});

redisTest(
  "A call whose reply is lost with its connection takes one slot",
  async (t) => {
    const link = await t.link();
    const via = { address: link.address };
    const semaphore = await t.semaphore({ max: 2 }, via);
    const limiter = await t.limiter({ limit: 2, interval: 60_000 }, via);
    await semaphore.run(() => {});
    const before = await t.calls("evalsha");
    link.hold("replies");
    const calls = [semaphore.acquire(), limiter.run(() => {})] as const;
    await t.held(1);
    await t.held(1, RATE);
    const token = await t.send("GET", SEMAPHORE + "token");
    link.cut();

    const [permit] = await soon(Promise.all(calls));
    assertGreater(await t.calls("evalsha"), before + 3);
    assertEquals(permit.token, Number(token));
    assertEquals(await t.send("ZCARD", SEMAPHORE + "holders"), 1);
    await eventually(() => t.send("ZCARD", RATE + "starts"), 1);
    await permit.release();
    await t.held(0);
  },
);

redisTest(
  "A call that is delivered again much later changes nothing",
  async (t) => {
    const { client, send } = await t.connect();
    await new RedisSemaphore(client, "other").run(() => {});
    await t.send("CONFIG", "SET", "slowlog-log-slower-than", "0");
    await t.send("CONFIG", "SET", "slowlog-max-len", "1000");
    await new RedisSemaphore(client, "shared").run(() => {});
    const log = await t.send("SLOWLOG", "GET", "-1") as string[][][];
    const scripts = log.map((entry) => entry[3]!)
      .filter(([command]) => /evalsha/i.test(command!));
    assertEquals(scripts.length, 2);
    for (const script of scripts) {
      await send(...script);
      assertEquals(await t.send("ZCARD", SEMAPHORE + "holders"), 0);
    }
  },
);

redisTest(
  "A dropped connection costs neither a slot nor a place",
  async (t) => {
    const link = await t.link();
    const holder = await t.semaphore({}, { address: link.address });
    const first = await t.semaphore({}, { address: link.address });
    const second = await t.semaphore();
    const permit = await holder.acquire();
    const served: number[] = [];
    const runs = [first.run(() => served.push(1))];
    await t.listening(1);
    runs.push(second.run(() => served.push(2)));
    await t.listening(2);
    link.cut();
    await permit.release();
    await soon(Promise.all(runs));
    assertEquals(served, [1, 2]);
    assertFalse(permit.signal.aborted);
  },
);

redisTest(
  "A restart ends leases, keeps waiters, and lets tokens rise",
  async (t) => {
    const holder = await t.semaphore({ lease: 1500 });
    const permit = await holder.acquire();
    const waiting = (await t.semaphore()).acquire();
    await t.listening(1);
    await delay(20);
    await t.server.kill();
    await t.server.start();
    await using next = await soon(waiting);
    assertGreater(next.token, permit.token);
    await eventually(() => permit.signal.reason instanceof LeaseLostError);
    assertEquals(await holder.tryAcquire(), undefined);
  },
);

redisTest("A failover that loses a release leaks no slot", async (t) => {
  const semaphore = await t.semaphore({ max: 2 });
  const [kept, released] = [
    await semaphore.acquire(),
    await semaphore.acquire(),
  ];
  const keys = await t.send("KEYS", "*") as string[];
  for (const key of keys) await t.send("COPY", key, `replica:${key}`);
  await released.release();
  for (const key of keys) await t.send("RENAME", `replica:${key}`, key);

  await using _first = await soon(semaphore.acquire());
  assertInstanceOf(kept.signal.reason, LeaseLostError);
  await using _second = await soon(semaphore.acquire());
});

redisTest(
  "In an outage, calls wait, can be aborted, and run once it is over",
  async (t) => {
    const semaphore = await t.semaphore();
    const limiter = await t.limiter({ limit: 5, interval: 1000 });
    await t.server.kill();
    const controller = new AbortController();
    const cancelled = [
      semaphore.acquire(controller),
      limiter.tryAcquire(controller),
      limiter.pauseFor(1, controller),
    ];
    let started = 0;
    const runs = [semaphore, limiter].map((l) => l.run(() => started++));
    const outcomes = Promise.allSettled(cancelled);
    await delay(100);
    controller.abort("stop");
    for (const { status } of await outcomes) assertEquals(status, "rejected");
    assertEquals(started, 0);
    await t.server.start();
    await soon(Promise.all(runs));
  },
);

redisTest(
  "In an outage, calls get the client's error, and work once it is over",
  async (t) => {
    const link = await t.link();
    const via = { address: link.address, offlineQueue: false };
    const { client, send, isUp } = await t.connect(via);
    const semaphore = new RedisSemaphore(client, "shared", { max: 2 });
    const permit = await semaphore.acquire();
    const result = await new RedisSemaphore(client, "other").run(async () => {
      link.refusing = true;
      link.cut();
      await eventually(isUp, false);
      return "the task's own";
    });
    assertEquals(result, "the task's own");
    const expected = await send("PING").catch((error) => error) as Error;
    const never = () => assert(false, "A task ran unprotected");
    await assertRejects(() => semaphore.run(never), Error, expected.message);

    link.refusing = false;
    await eventually(isUp);
    await soon(semaphore.run(() => {}));
    assertFalse(permit.signal.aborted);
    await permit.release();
    await t.held(0);
    await soon(new RedisSemaphore(client, "other", { max: 2 }).run(() => {}));
  },
);

redisTest(
  "A lease lost on a closed client has the client's error as its cause",
  async (t) => {
    const { client, destroy } = await t.connect();
    const semaphore = new RedisSemaphore(client, "shared", { lease: 600 });
    const { signal } = await semaphore.acquire();
    destroy();
    await eventually(() => signal.aborted);
    assertInstanceOf(signal.reason, LeaseLostError);
    assertInstanceOf(signal.reason.cause, Error);
    await assertRejects(() => soon(semaphore.acquire()), Error, "closed");
  },
);

redisTest("A release that hangs holds back no result", async (t) => {
  const link = await t.link();
  const semaphore = await t.semaphore({ max: 2 }, { address: link.address });
  const controller = new AbortController();
  const patient = semaphore.run(() => "patient");
  const hasty = semaphore.run(() => {
    link.hold("requests");
    return "hasty";
  }, controller);
  const outcome = outcomeOf(patient);
  await eventually(() => link.held > 0);
  controller.abort();
  assertEquals(await hasty, "hasty");
  assertEquals(outcome.state, "pending");
  assertEquals(await soon(patient), "patient");
  link.resume();
  await t.held(0);
});
