// Models of the limits that servers have. Each is `(now) => answer`, where an answer
// has a `status`, may have `headers`, and may have a `done` to call at its end.

const OK = { status: 200 };

/** A token bucket that gains `rate(now)` a second. */
export function bucket(rate, burst) {
  let [level, last] = [burst, 0];
  return {
    level: () => level,
    refill(now) {
      level = Math.min(burst, level + (now - last) / 1000 * rate(now));
      last = now;
    },
    take: (amount) => level -= amount,
  };
}

export function tokenBucket(rate, burst, refusal) {
  const tokens = bucket(rate, burst);
  return (now) => {
    tokens.refill(now);
    // As in nginx, a request may come a millisecond early.
    if (tokens.level() + rate(now) / 1000 < 1) return refusal;
    tokens.take(1);
    return OK;
  };
}

/** Gives `{ allowed, remaining, resetAt }` for each request. */
export function fixedWindow(limit, length, phase) {
  let [used, resetAt] = [0, -Infinity];
  return (now) => {
    if (now >= resetAt) {
      used = 0;
      // With no `phase`, a window opens at its first request.
      resetAt = phase === undefined
        ? now + length
        : now + length - (now + phase) % length;
    }
    const allowed = used < limit;
    if (allowed) used++;
    return { allowed, remaining: limit - used, resetAt };
  };
}

export function slidingWindow(limit, length) {
  const log = [];
  let first = 0;
  return (now) => {
    while (log[first] + length <= now) first++;
    const allowed = log.length - first < limit;
    if (allowed) log.push(now);
    const remaining = limit - (log.length - first);
    return { allowed, remaining, resetAt: log[first] + length };
  };
}

/** Serves a window, with the headers that `announce(state, now)` gives. */
export function windowed(window, announce = () => ({})) {
  return (now) => {
    const state = window(now);
    return { status: state.allowed ? 200 : 429, headers: announce(state, now) };
  };
}

export function retryAfter({ allowed, resetAt }, now) {
  return allowed ? {} : { "retry-after": Math.ceil((resetAt - now) / 1000) };
}

export const inSeconds = (limit) => (state, now) => ({
  ...retryAfter(state, now),
  "ratelimit-limit": limit,
  "ratelimit-remaining": state.remaining,
  "ratelimit-reset": Math.ceil((state.resetAt - now) / 1000),
});

/** `epoch` is what the server's clock read at the start. */
export const inEpochSeconds = (limit, epoch) => (state, now) => ({
  ...retryAfter(state, now),
  date: new Date(epoch + now).toUTCString(),
  "x-ratelimit-limit": limit,
  "x-ratelimit-remaining": state.remaining,
  "x-ratelimit-reset": Math.ceil((epoch + state.resetAt) / 1000),
});

/** Buckets of requests and of tokens. `sizes` are `[a second, burst]` by unit. */
export function languageModel(sizes, cost) {
  const units = Object.entries(sizes).map(([unit, [rate, burst]]) => (
    { unit, rate, burst, tokens: bucket(() => rate, burst) }
  ));
  return (now, id) => {
    const amount = ({ unit }) => unit === "tokens" ? cost(id) : 1;
    for (const { tokens } of units) tokens.refill(now);
    const allowed = units.every((u) => u.tokens.level() >= amount(u));
    const headers = {};
    for (const u of units) {
      if (allowed) u.tokens.take(amount(u));
      const full = (u.burst - u.tokens.level()) / u.rate * 1000;
      headers[`x-ratelimit-limit-${u.unit}`] = u.burst;
      headers[`x-ratelimit-remaining-${u.unit}`] = Math.floor(u.tokens.level());
      headers[`x-ratelimit-reset-${u.unit}`] = `${Math.ceil(full)}ms`;
    }
    return { status: allowed ? 200 : 429, headers };
  };
}

export function concurrencyCap(most) {
  let open = 0;
  return () => {
    if (open >= most) return { status: 503 };
    open++;
    return { status: 200, done: () => open-- };
  };
}

/** Fails a share of the requests with `status`, before `server` sees them. */
export function noisy(share, status, server = () => OK) {
  return (...args) =>
    Math.random() < share ? { status, byChance: true } : server(...args);
}

export function outage(from, to, server = () => OK) {
  return (now, id) =>
    now >= from && now < to ? { status: 503 } : server(now, id);
}
