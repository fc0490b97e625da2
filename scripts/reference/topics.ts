/**
 * The headings of the reference's index, each with its functions and classes, the
 * most useful first. The README's table has the same headings.
 */
export const TOPICS: Record<string, string> = {
  "Call an unreliable API": "createFetch Policy ThrottledError parseRetryAfter",
  "Limit or queue work": `Semaphore RateLimiter TaskQueue withConcurrency
    withRateLimit QueueFullError`,
  "Share a limit between processes":
    "RedisSemaphore RedisRateLimiter LeaseLostError",
  "Wait, or give up": `delay deadline withDeadline abortable poll waitFor
    repeatWhile atLeast yieldNow DeadlineError CancelledError LimitExceededError`,
  "Try again, or stop trying": `retry withRetry hedge CircuitBreaker
    withCircuitBreaker RetryError CircuitOpenError`,
  "Work on many items": `map forEach flatMap filterMap mapSettled mapBatches
    mapValues times filter filterValues find findIndex some every reduce
    reduceRight`,
  "Run tasks together": `parallel parallelSettled series waterfall allKeyed
    allSettledKeyed race any taskGroup`,
  "Map, join or split streams": `pooledMap merge MuxAsyncIterator tee chunk
    prefetch take fromEvent interval collect collectBytes`,
  "Lock, or wait for others":
    "Mutex RwLock KeyedSemaphore Gate WaitGroup Barrier",
  "Pass values between tasks": "Channel select sendTo Watch ChannelClosedError",
  "Cache or share a call": "memoize singleFlight stableKey Lazy lazyPromise",
  "Turn many calls into one":
    "batch debounce debounceAsync throttle throttleAsync coalesce latest",
  "Handle promises and errors": `deferred track measure to matchError
    isAbortError isPromise isPromiseLike`,
  "Adapt or chain functions": `promisify callbackify callbackPromise asyncify
    isAsyncFunction pipe compose Thenable thenable`,
};
