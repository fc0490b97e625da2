import { assertEquals } from "@std/assert";
import { retry, withRetry } from "@weft/async";
import pRetry, { makeRetriable } from "p-retry";
import { assertSame, sleep, trace } from "./support.ts";

/** What docs/migration.md gives for the defaults of p-retry. */
const LIKE_P_RETRY = {
  maxAttempts: 11,
  maxTimeout: Infinity,
  jitter: 0,
  unwrap: true,
};

/** Runs `task(probe, attempt)` on both sides. */
function assertSameRetries(task, theirs, ours) {
  return assertSame(
    (probe) => pRetry((attempt) => task(probe, attempt), theirs),
    (probe) =>
      retry(({ attempt }) => task(probe, attempt), {
        ...LIKE_P_RETRY,
        ...ours,
      }),
  );
}

const alwaysFail = ({ fail }, attempt) => fail(attempt);

Deno.test("retry() matches p-retry up to a success", () =>
  assertSameRetries(({ work, fail }, n) => n < 4 ? fail(n) : work(n), {}, {}));

Deno.test("retry() makes as many attempts as p-retry's default", () =>
  assertSameRetries(alwaysFail, { minTimeout: 70 }, { minTimeout: 70 }));

Deno.test("retry() backs off and gives up as p-retry does", () =>
  assertSameRetries(
    alwaysFail,
    { retries: 5, factor: 3, minTimeout: 10, maxTimeout: 200 },
    { maxAttempts: 6, multiplier: 3, minTimeout: 10, maxTimeout: 200 },
  ));

Deno.test("retry()'s isRetriable matches p-retry's shouldRetry", () =>
  assertSameRetries(
    alwaysFail,
    { shouldRetry: ({ error }) => error.message !== "failed 3" },
    { isRetriable: (error) => error.message !== "failed 3" },
  ));

Deno.test("withRetry() matches makeRetriable(), up to an abort", async () => {
  const program = (wrap, options) => ({ fail }) => {
    const controller = new AbortController();
    sleep(1500).then(() => controller.abort("stop"));
    return wrap(fail, { ...options, signal: controller.signal })(7);
  };
  await assertSame(program(makeRetriable), program(withRetry, LIKE_P_RETRY));
});

Deno.test("retry() has no hook after the last failure, unlike p-retry", async () => {
  const task = () => Promise.reject(new Error("down"));
  const theirs = await trace(({ mark }) =>
    pRetry(task, { retries: 1, onFailedAttempt: (c) => mark(c.attemptNumber) })
  );
  const ours = await trace(({ mark }) =>
    retry(task, { maxAttempts: 2, onRetry: (event) => mark(event.attempt) })
  );
  assertEquals(theirs.starts, [[1, 0], [2, 1000]]);
  assertEquals(ours.starts, [[1, 0]]);
});

Deno.test("retry() retries a TypeError, unlike p-retry", async () => {
  const program = (retry, options) => ({ mark }) =>
    retry(() => {
      mark("attempt");
      throw new TypeError("bug");
    }, options);
  const theirs = await trace(program(pRetry, { retries: 1 }));
  const ours = await trace(program(retry, { maxAttempts: 2, unwrap: true }));
  assertEquals(ours.result, theirs.result);
  assertEquals([theirs.starts.length, ours.starts.length], [1, 2]);
});
