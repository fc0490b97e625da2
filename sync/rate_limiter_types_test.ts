import { assertType, type IsExact } from "@std/testing/types";
import type { Limiter } from "./limiter.ts";
import { RateLimiter, withRateLimit } from "./rate_limiter.ts";

Deno.test("RateLimiter is a Limiter that gives no permits", async () => {
  const limiter = new RateLimiter({ limit: 1, interval: 1 }) satisfies Limiter;
  const result = await limiter.run(() => Promise.resolve("a"), { weight: 1 });
  assertType<IsExact<typeof result, string>>(true);
  assertType<IsExact<ReturnType<RateLimiter["acquire"]>, Promise<void>>>(true);
  assertType<IsExact<ReturnType<RateLimiter["tryAcquire"]>, boolean>>(true);
  // @ts-expect-error: no default interval
  void (() => new RateLimiter({ limit: 1 }));
});

Deno.test("withRateLimit() keeps the parameters and this", () => {
  const limited = withRateLimit(function (this: Date, _a: number, _b?: string) {
    return Promise.resolve(this);
  }, { limit: 1, interval: 1 });
  assertType<
    IsExact<
      typeof limited,
      (this: Date, a: number, b?: string) => Promise<Date>
    >
  >(true);
});
