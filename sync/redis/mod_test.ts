// Real processes on one limit.
import { assertEquals, assertGreater } from "@std/assert";
import { delay } from "../../async/delay.ts";
import { KINDS } from "../../tests/redis/clients.ts";
import {
  assertRate,
  redisTest,
  SEMAPHORE,
  soon,
} from "../../tests/redis/stage.ts";

const HOUR = 3_600_000;

redisTest(
  "Processes with skewed clocks contend within the limits, then exit",
  async (t) => {
    const options = { max: 3, limit: 5, interval: 50 };
    const limiter = await t.limiter(options);
    const children = await Promise.all(
      KINDS.map((kind, n) =>
        t.child({ kind, role: "contend", options, skew: n ? HOUR : -HOUR })
      ),
    );
    for (const child of children) {
      child.go();
    }
    const ours = Array.from({ length: 15 }, () => limiter.run(Date.now));
    const [a, b] = await Promise.all(children.map((child) => child.read()));
    assertEquals(a[0].length + b[0].length, 80);
    assertEquals(Math.max(...a[0], ...b[0]), 3);
    assertRate([...a[1], ...b[1], ...await Promise.all(ours)], 5, 50);
    await Promise.all(children.map((child) => child.exited()));
  },
  { kinds: ["ioredis"] },
);

redisTest(
  "A killed holder and a killed waiter are gone within one lease",
  async (t) => {
    const orders = { role: "hold", options: { lease: 1000 } };
    const [holder, waiter] = await Promise.all([
      t.child({ ...orders, kind: "ioredis" }),
      t.child({ ...orders, kind: "redis" }),
    ]);
    const others = await Promise.all(
      KINDS.map((kind) => t.semaphore({}, { kind })),
    );
    holder.go();
    const token = await holder.read();
    waiter.go();
    await t.queued(1);
    const tokens = others.map(async (semaphore) => {
      await using permit = await semaphore.acquire();
      return permit.token;
    });
    await t.queued(3);
    await Promise.all([holder.kill(), waiter.kill()]);
    const killed = Date.now() * 1000;
    const leases = SEMAPHORE + "leases";
    // Only those of the two that live may last longer.
    assertEquals(
      await t.send("ZCOUNT", leases, `${killed + 1001e3}`, "+inf"),
      2,
    );
    for (const next of await soon(Promise.all(tokens))) {
      assertGreater(
        next,
        token,
      );
    }
  },
  { kinds: ["ioredis"] },
);

redisTest(
  "A holder frozen past its lease finds it lost as soon as it thaws",
  async (t) => {
    const child = await t.child({ role: "hold", options: { lease: 600 } });
    const semaphore = await t.semaphore();
    child.go();
    const token = await child.read();
    child.signal("SIGSTOP");
    await using permit = await soon(semaphore.acquire());
    assertGreater(permit.token, token);
    child.go();
    child.signal("SIGCONT");
    assertEquals(await child.read(), "LeaseLostError");
    await child.exited();
    assertEquals(await t.send("ZCARD", SEMAPHORE + "holders"), 1);
  },
);

redisTest(
  "A skewed clock neither jumps the line nor loses a renewed lease",
  async (t) => {
    const skew = t.kind === "redis" ? HOUR : -HOUR;
    const child = await t.child({
      role: "hold",
      options: { lease: 1200 },
      skew,
    });
    const [holder, before, after] = await Promise.all(
      [0, 1, 2].map(() => t.semaphore()),
    );
    const permit = await holder!.acquire();
    const first = before!.acquire();
    await t.listening(1);
    child.go();
    await t.listening(2);
    const last = after!.acquire();
    await t.queued(3);
    await permit.release();
    await (await soon(first)).release();
    const token = await soon(child.read());
    await delay(1400);
    await t.queued(1);
    child.go();
    assertEquals(await child.read(), "held");
    await using next = await soon(last);
    assertGreater(next.token, token);
    await child.exited();
  },
);
