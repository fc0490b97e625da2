// What a server may put before its work. A gate is `({ now, inside }) => answer`, where
// `inside` counts the requests at work, and an answer has a `status` and may have
// `headers`. Status 200 lets the request in.

const { ceil, floor, max, min } = Math;

/** In place of a status: the connection is reset, or no answer ever comes. */
export const RESET = "reset";
export const STALL = "stall";

/** The answer of a limit that `tells` of `"nothing"`, `"Retry-After"` or its `"quota"` too. */
function answerOf(status, tells, wait, quota) {
  const headers = tells === "quota" ? quota : {};
  if (status !== 200 && tells !== "nothing") {
    headers["retry-after"] = max(ceil(wait / 1000), 1);
  }
  return { status, headers };
}

export function windowHeaders(limit, remaining, seconds) {
  return {
    "x-ratelimit-limit": limit,
    "x-ratelimit-remaining": remaining,
    "x-ratelimit-reset": seconds,
  };
}

export function bucketHeaders(unit, size, level, untilFull) {
  return {
    [`x-ratelimit-limit-${unit}`]: size,
    [`x-ratelimit-remaining-${unit}`]: floor(level),
    [`x-ratelimit-reset-${unit}`]: `${ceil(untilFull)}ms`,
  };
}

/** Holds `size` requests, and gains `rate` a second. */
export function tokenBucket({ rate, size, status = 429, tells = "nothing" }) {
  let [level, last] = [size, 0];
  const timeTo = (wanted) => (wanted - level) / rate * 1000;
  return ({ now }) => {
    level = min(level + (now - last) / 1000 * rate, size);
    last = now;
    const isAllowed = level >= 1;
    if (isAllowed) level--;
    const quota = bucketHeaders("requests", size, level, timeTo(size));
    return answerOf(isAllowed ? 200 : status, tells, timeTo(1), quota);
  };
}

/** Allows `limit` requests in a window that opens at its first. */
export function fixedWindow({ limit, seconds, tells }) {
  let [used, end] = [0, 0];
  return ({ now }) => {
    if (now >= end) [used, end] = [0, now + 1000 * seconds];
    const isAllowed = used < limit;
    if (isAllowed) used++;
    const quota = windowHeaders(limit, limit - used, ceil((end - now) / 1000));
    return answerOf(isAllowed ? 200 : 429, tells, end - now, quota);
  };
}

export function concurrencyCap(most) {
  return ({ inside }) => ({ status: inside < most ? 200 : 503 });
}

/** Refuses a `share` of the requests, and gives every one the same `headers`. */
export function byChance(share, status, headers) {
  return () => ({ status: Math.random() < share ? status : 200, headers });
}
