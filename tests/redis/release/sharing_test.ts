// A fleet in the middle of a deploy: the released code and today's, on one name.
import {
  assert,
  assertEquals,
  assertGreater,
  assertGreaterOrEqual,
} from "@std/assert";
import { delay } from "../../../async/delay.ts";
import { times } from "../../../iter/times.ts";
import * as current from "../../../sync/redis/mod.ts";
import { assertRate, redisTest, soon, type Stage } from "../stage.ts";
import * as released from "./mod.js";

const HOUR = 3_600_000;
const RELEASES = { released, current };
type Release = keyof typeof RELEASES;

const FLEET: Release[] = ["released", "current", "released", "current"];

/** Both limiters of a release on a client of their own, as a process has them. */
async function join(t: Stage, release: Release, options: object) {
  const { client, destroy } = await t.connect();
  const { RedisRateLimiter, RedisSemaphore } = RELEASES[release];
  return {
    semaphore: () => new RedisSemaphore(client, "shared", options),
    limiter: () => new RedisRateLimiter(client, "shared", options),
    destroy,
  };
}

const semaphoreOf = async (t: Stage, release: Release, options = {}) =>
  (await join(t, release, options)).semaphore();
const limiterOf = async (t: Stage, release: Release, options: object) =>
  (await join(t, release, options)).limiter();

redisTest("Both releases contend for the slots of one semaphore", async (t) => {
  const semaphores = await Promise.all(
    FLEET.map((release) => semaphoreOf(t, release, { max: 3 })),
  );
  const tokens = new Set<number>();
  let running = 0;
  let most = 0;
  await soon(Promise.all(semaphores.map((semaphore) =>
    times(30, async () => {
      await using permit = await semaphore.acquire();
      tokens.add(permit.token);
      most = Math.max(most, ++running);
      await delay(3);
      running--;
    })
  )));
  assertEquals([most, tokens.size], [3, 120]);
});

redisTest("Both releases contend for the starts of one rate", async (t) => {
  const limiters = await Promise.all(
    FLEET.map((release) => limiterOf(t, release, { limit: 5, interval: 40 })),
  );
  const starts = await soon(Promise.all(
    limiters.map((limiter) =>
      times(20, () => limiter.run(() => performance.now()))
    ),
  ));
  assertRate(starts.flat(), 5, 40);
});

redisTest(
  "Both releases hand one slot to and fro without a renewal",
  async (t) => {
    const semaphores = await Promise.all(
      FLEET.slice(0, 2).map((release) =>
        semaphoreOf(t, release, { lease: HOUR })
      ),
    );
    let permit = await semaphores[0]!.acquire();
    for (let turn = 1; turn <= 10; turn++) {
      const next = semaphores[turn % 2]!.acquire();
      // Time for Redis to tell it to wait, so that only a message can wake it.
      assertEquals(await Promise.race([next, delay(30)]), undefined);
      const { token } = permit;
      await permit.release();
      permit = await soon(next);
      assertGreater(permit.token, token);
    }
    await permit.release();
  },
);

redisTest(
  "Both releases wake each other for a rate without a renewal",
  async (t) => {
    const limiters = await Promise.all(
      FLEET.slice(0, 2).map((release) =>
        limiterOf(t, release, { limit: 1, interval: 10 })
      ),
    );
    // A waiter that is told nothing calls again after a second: 60 of those are late.
    const starts = await soon(
      Promise.all(
        limiters.map((limiter) =>
          times(30, () => limiter.run(() => performance.now()), {
            concurrency: 1,
          })
        ),
      ),
    );
    assertRate(starts.flat(), 1, 10);
  },
);

redisTest(
  "The released code counts the start of a program that quit at once",
  async (t) => {
    const options = { limit: 1, interval: HOUR };
    const program = await join(t, "current", options);
    assertEquals(await program.limiter().tryAcquire(), true);
    program.destroy();
    await delay(3300);
    const limiter = await limiterOf(t, "released", options);
    assertEquals(await limiter.tryAcquire(), false);
  },
  { kinds: ["ioredis"] },
);

for (
  const [writer, reader] of [
    ["released", "current"],
    ["current", "released"],
  ] as const
) {
  const subject = `The ${reader} code`;
  const object = `the ${writer} code`;

  redisTest(`${subject} counts the starts of ${object}`, async (t) => {
    const options = { limit: 4, interval: HOUR };
    const first = await join(t, writer, options);
    const limiter = first.limiter();
    await Promise.all([limiter.run(() => {}), limiter.run(() => {})]);
    first.destroy();

    const second = await limiterOf(t, reader, options);
    assertEquals(await second.tryAcquire(), true);
    // Past every lease, so that only the stored starts are left.
    await delay(3300);
    assertEquals(await second.tryAcquire(), true);
    assertEquals(await second.tryAcquire(), false);
  }, { kinds: ["ioredis"] });

  redisTest(
    `${subject} waits until a start of ${object} has left the window`,
    async (t) => {
      const options = { limit: 1, interval: 300 };
      const first = await limiterOf(t, writer, options);
      const second = await limiterOf(t, reader, options);
      const before = await first.run(() => performance.now());
      const after = await soon(second.run(() => performance.now()));
      assertGreaterOrEqual(after - before, 300);
    },
  );

  redisTest(
    `${subject} heeds a pause of ${object}, and does not shorten it`,
    async (t) => {
      const options = { limit: 100, interval: 10 };
      const first = await limiterOf(t, writer, options);
      const second = await limiterOf(t, reader, options);
      const before = performance.now();
      await first.pauseFor(300);
      await second.pauseFor(1);
      const after = await soon(second.run(() => performance.now()));
      // Redis keeps an expiry in whole milliseconds.
      assertGreaterOrEqual(after - before, 299);

      await first.pauseFor(HOUR);
      assertEquals(await second.tryAcquire(), false);
    },
  );

  redisTest(
    `${subject} counts the slots and tokens of ${object}`,
    async (t) => {
      const first = await semaphoreOf(t, writer, { max: 200 });
      const second = await semaphoreOf(t, reader, { max: 200 });
      const permits = await times(199, () => first.acquire());
      const last = await second.tryAcquire();
      assert(last);
      assertGreater(last.token, Math.max(...permits.map(({ token }) => token)));
      assertEquals(await second.tryAcquire(), undefined);
      assertEquals(await first.tryAcquire(), undefined);
      await Promise.all([last, ...permits].map((permit) => permit.release()));
    },
  );

  redisTest(
    `${subject} takes the slot of ${object} once its lease has ended`,
    async (t) => {
      const first = await join(t, writer, { lease: 1000 });
      const second = await semaphoreOf(t, reader, { lease: HOUR });
      const lost = await first.semaphore().acquire();
      first.destroy();
      await using permit = await soon(second.acquire());
      assertEquals(lost.signal.reason.name, "LeaseLostError");
      assertGreater(permit.token, lost.token);
    },
  );
}
