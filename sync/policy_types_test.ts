import { assertType, type IsExact } from "@std/testing/types";
import type { CircuitState } from "../async/circuit_breaker.ts";
import type { Limits, PolicyEvent, Stats } from "./events.ts";
import type { Limiter } from "./limiter.ts";
import { Policy, type PolicyOptions } from "./policy.ts";
import { RateLimiter, withRateLimit } from "./rate_limiter.ts";
import { Semaphore } from "./semaphore.ts";
import { TaskQueue } from "./task_queue.ts";
import { withConcurrency } from "./with_concurrency.ts";

const RATE = { limit: 100, interval: 1 };
const TOKENS = [RATE, { ...RATE, unit: "tokens", burst: 100 }] as const;

Deno.test("a Policy is a Limiter, whatever its key", async () => {
  await using plain = new Policy() satisfies Limiter;
  const keyed = new Policy<string>({ perKey: {} }) satisfies Limiter;
  new Policy({ concurrency: keyed, rateLimit: [RATE, plain] });
  new TaskQueue({ rateLimit: [RATE, keyed] });
  const result = await withConcurrency((n: number) => n, keyed)(1);
  assertType<IsExact<typeof result, number>>(true);
  assertType<IsExact<ReturnType<Policy["stats"]>, Stats>>(true);
  assertType<IsExact<ReturnType<TaskQueue["stats"]>, Stats>>(true);
});

Deno.test("Policy.run() takes a signal, a controller or a context as its options", async () => {
  const options: PolicyOptions = {
    retry: { maxAttempts: 2 },
    concurrency: new Semaphore(9),
    rateLimit: new RateLimiter(RATE),
    breaker: { failureThreshold: 2 },
    timeout: 1000,
  };
  const policy: Policy = new Policy(options);
  const controller = new AbortController();
  const results = await Promise.all([
    policy.run(({ attempt }) => attempt),
    policy.run<number>(() => Promise.resolve(1), controller),
    policy.run(() => 1, { signal: controller.signal }),
    policy.run((context) => policy.run(() => 1, context)),
    policy.run((context) => policy.run(() => 1, { ...context, weight: 2 })),
  ]);
  assertType<IsExact<typeof results[number], number>>(true);
});

Deno.test("actualWeight gets the result of the task", async () => {
  type Reply = { used: number };
  const ask = () => Promise.resolve({ used: 1 });
  const queue = new TaskQueue({ rateLimit: TOKENS });
  const replies = [
    await new Policy({ rateLimit: TOKENS }).run(
      ({ attempt }) => ({ used: attempt }),
      {
        actualWeight(reply) {
          assertType<IsExact<typeof reply, Reply>>(true);
          return { tokens: reply.used };
        },
      },
    ),
    await new RateLimiter(TOKENS).run(ask, {
      actualWeight: (reply) =>
        void assertType<IsExact<typeof reply, Reply>>(true),
    }),
    await queue.run(ask, {
      actualWeight: (reply) =>
        void assertType<IsExact<typeof reply, Reply>>(true),
    }),
    // A wider parameter does not widen the result.
    await queue.run(ask, { actualWeight: (_: unknown) => 1 }),
  ];
  assertType<IsExact<typeof replies, Reply[]>>(true);
  await queue.enqueue(ask, {
    actualWeight: (reply) =>
      void assertType<IsExact<typeof reply, Reply>>(true),
  });
  await queue.close();
  // @ts-expect-error: not the task's result
  void (() => queue.run(ask, { actualWeight: (text: string) => text.length }));
  // @ts-expect-error: a weight cannot be awaited
  void (() => queue.run(ask, { actualWeight: () => Promise.resolve(1) }));
  // @ts-expect-error: an amount is a number
  void (() => queue.run(ask, { weight: { tokens: "1" } }));
});

Deno.test("Policy types its key, as given or as perKey takes it", () => {
  const inferred = new Policy({
    perKey: (host: string) => ({ concurrency: host.length }),
  });
  assertType<IsExact<typeof inferred, Policy<string>>>(true);
  const policy = new Policy<"free" | "paid">({
    perKey: (plan) =>
      void assertType<IsExact<typeof plan, "free" | "paid">>(true),
  });
  policy.stats({ key: "free" });
  // @ts-expect-error: not a key
  void (() => policy.run(() => {}, { key: "trial" }));
  // @ts-expect-error: not a key
  void (() => policy.pauseFor(1, { key: 1 }));
  // @ts-expect-error: not a key
  void (() => policy.stats({ key: 1 }));
  const lookUp = () => Promise.resolve({ concurrency: 1 });
  // @ts-expect-error: the limits cannot be awaited
  void (() => new Policy({ perKey: lookUp }));
  // @ts-expect-error: retries are not set by key
  void (() => new Policy({ perKey: { retry: {} } }));
});

Deno.test("an event narrows on its type", () => {
  new Policy<string>({
    onEvent(event) {
      assertType<IsExact<typeof event, PolicyEvent<string>>>(true);
      assertType<IsExact<typeof event.key, string | undefined>>(true);
      // @ts-expect-error: only a start has it
      void event.waited;
      switch (event.type) {
        case "start":
          return assertType<IsExact<typeof event.waited, number>>(true);
        case "end":
          return assertType<IsExact<typeof event.duration, number>>(true);
        case "retry":
          return assertType<IsExact<typeof event.delay, number>>(true);
        case "refuse":
          return assertType<IsExact<typeof event.error, unknown>>(true);
        case "limit":
          return assertType<IsExact<typeof event.limits, Limits>>(true);
        case "breaker":
          return assertType<IsExact<typeof event.to, CircuitState>>(true);
        default:
          return assertType<IsExact<typeof event, never>>(true);
      }
    },
  });
});

Deno.test("a list of rates holds limiters only in a Policy or a TaskQueue", () => {
  const limiter = new RateLimiter(TOKENS, { maxWaiting: 1 });
  limiter.update(TOKENS);
  const limited = withRateLimit((n: number) => n, TOKENS);
  assertType<IsExact<typeof limited, (n: number) => Promise<number>>>(true);
  // @ts-expect-error: a limiter is no rate
  void (() => new RateLimiter([RATE, limiter]));
});
