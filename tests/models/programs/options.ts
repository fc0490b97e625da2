// The options that several exports share: drawn as plain data, and made real.

import { Breaker } from "./limits.ts";

export const rateOptions = (random) => {
  const limit = random.int(1, 3);
  const interval = limit * random.int(1, 4);
  return { limit, interval, ...random.maybe(0.2, { even: true }) };
};

export const breakerOptions = (random) => ({
  failureThreshold: random.int(1, 2),
  successThreshold: random.int(1, 2),
  resetTimeout: random.int(2, 8),
  ...random.maybe(0.3, {
    throwsOn: random.pick(["open", "half-open", "closed", "isFailure"]),
  }),
});

/** The options of `retry`, as data. `withRetryCallbacks` makes them real. */
export const retryOptions = (random) => ({
  maxAttempts: random.int(2, 3),
  minTimeout: random.int(0, 3),
  ...random.maybe(0.2, { attemptTimeout: random.int(1, 5) }),
  ...random.maybe(0.1, { maxElapsed: random.int(2, 10) }),
  ...random.maybe(0.3, {
    onRetry: random.pick(["throws", "is slow", "is slow"]),
  }),
});

/** `onBackoff` is told the error, and the most ms until the next attempt. */
export function withRetryCallbacks(options, world, onBackoff) {
  return {
    ...options,
    onRetry({ error, delay }) {
      const ms = options.onRetry === "is slow" ? 2 : 0;
      // Timers count whole milliseconds.
      onBackoff?.(error, ms + Math.ceil(delay));
      world.callback("onRetry", options.onRetry === "throws");
      if (ms > 0) return world.clock.sleep({ ms });
    },
  };
}

/** The options of a real breaker, and the limit that follows its state. */
export function watchBreaker({ throwsOn, ...options }, name, world) {
  const open = new Breaker(name, world.clock);
  const callbacks = {
    isFailure() {
      world.callback("isFailure", throwsOn === "isFailure");
      return true;
    },
    onStateChange(to) {
      open.until = to === "open" ? world.clock.now + options.resetTimeout : 0;
      world.callback(`onStateChange(${to}) of ${name}`, throwsOn === to);
    },
  };
  return {
    object: { ...options, ...callbacks },
    claims: () => [{ limit: open }],
  };
}
