// An object made at the top of a module outlives the fake clock of each test.
import { afterEach, describe, expect, test, vi } from "vitest";
import {
  CircuitBreaker,
  memoize,
  Policy,
  RateLimiter,
  throttle,
} from "@weft/async";

const PERIOD = 50;
const RATE = { limit: 1, interval: PERIOD };

afterEach(() => vi.useRealTimers());

/** Each makes a function that calls `task` at most once in a period. */
const LIMITED = {
  RateLimiter(task) {
    const limiter = new RateLimiter(RATE);
    return () => limiter.run(task);
  },
  Policy(task) {
    const policy = new Policy({ rateLimit: RATE });
    return () => policy.run(task);
  },
  CircuitBreaker(task) {
    const options = { failureThreshold: 1, resetTimeout: PERIOD };
    const breaker = new CircuitBreaker(options);
    return () => breaker.run(() => Promise.reject(task())).catch(() => {});
  },
  memoize: (task) => memoize(task, { ttl: PERIOD }),
  throttle: (task) => throttle(task, PERIOD),
};

describe.each(Object.keys(LIMITED))("%s, used late on a fake clock", (name) => {
  /** Does what an earlier test did: moves its clock by a minute, and calls. */
  async function afterEarlierTest() {
    const task = vi.fn();
    const call = LIMITED[name](task);
    vi.useFakeTimers();
    await vi.advanceTimersByTimeAsync(60_000);
    await call();
    expect(task).toHaveBeenCalledTimes(1);
    vi.useRealTimers();
    return { task, call };
  }

  test("goes on under a new fake clock", async () => {
    const { task, call } = await afterEarlierTest();
    vi.useFakeTimers();
    call();
    await vi.advanceTimersByTimeAsync(PERIOD + 1);
    call();
    await vi.advanceTimersByTimeAsync(0);
    expect(task.mock.calls.length).toBeGreaterThan(1);
  });

  test("goes on under the real clock", async () => {
    const { task, call } = await afterEarlierTest();
    await vi.waitFor(() => {
      call();
      expect(task.mock.calls.length).toBeGreaterThan(1);
    }, { timeout: 4_000, interval: 2 * PERIOD });
  });
});
