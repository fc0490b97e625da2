// Reads what the headers of a response say about the server's limits. Throughout,
// `undefined` is a value that was not sent, and `NaN` is one that makes no sense.

import { parseHttpDate } from "../../async/_http_date.ts";
import type { Announcement, Hints } from "../_adaptive/feedback.ts";

/** Gives the value of a header, by its name in lower case. */
export type GetHeader = (name: string) => string | null | undefined;

type Text = string | undefined;
type Time = Pick<Announcement, "reset" | "rounding">;

/** The rest of a longer value is not read, which bounds the time for any input. */
const MAX_LENGTH = 1000;
const MAX_QUOTAS = 5;
const MAX_NAME = 32;
/** A time that is more than a year away is taken for a mistake. */
const MAX_TIME = 366 * 86_400_000;
/** Shopify's bucket leaks a twentieth of its size each second: 2 of 40, 20 of 400. */
const SHOPIFY_DRAIN_TIME = 20_000;

/**
 * The quotas that come as three headers: the one for what remains, the quota's name
 * and its kind. Written out, for a joined string takes twice as long to look up.
 */
const TRIPLES = [
  ["x-ratelimit-remaining-requests", "requests", "bucket"],
  ["x-ratelimit-remaining-tokens", "tokens", "bucket"],
  ["x-ratelimit-remaining-project-tokens", "project-tokens", "bucket"],
  ["anthropic-ratelimit-requests-remaining", "requests", "bucket"],
  ["anthropic-ratelimit-tokens-remaining", "tokens", "bucket"],
  ["anthropic-ratelimit-input-tokens-remaining", "input-tokens", "bucket"],
  ["anthropic-ratelimit-output-tokens-remaining", "output-tokens", "bucket"],
  ["ratelimit-remaining", "ratelimit", "window"],
  ["x-ratelimit-remaining", "x-ratelimit", "window"],
  ["x-rate-limit-remaining", "x-rate-limit", "window"],
] as const;

const NUMBER = /^\d+(\.\d+)?$/;
/** A duration as OpenAI gives it: `6m0s`, `1.5s`, `12ms`. */
const DURATION = /^(?:(\d+)h)?(?:(\d+)m)?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/;
/** RFC 3339. The zone is required, or `Date.parse` would take the local one. */
const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-][\d:]+)$/;

/** Reads a count. Early IETF drafts put policies after it: `10, 10;w=1`. */
function parseCount(text: Text): number | undefined {
  if (text === undefined) return undefined;
  return Number(/^\d{1,15}(\.\d+)?(?=$|[,;])/.exec(text)?.[0]);
}

/** Reads a time in any form, as milliseconds after `now()`. */
function parseTime(text: Text, now: () => number): Time {
  if (!text) return { reset: undefined, rounding: 0 };
  let absolute = true;
  let time: number;
  const duration = DURATION.exec(text);
  if (duration) {
    const [, h = 0, m = 0, s = 0, ms = 0] = duration;
    time = +h * 3_600_000 + +m * 60_000 + +s * 1000 + +ms;
    absolute = false;
  } else if (!NUMBER.test(text)) {
    time = TIMESTAMP.test(text) ? Date.parse(text) : parseHttpDate(text) ?? NaN;
  } else if (+text >= 1e12) {
    // Since 2001, the epoch time is above 1e12 in ms, and above 1e9 in seconds.
    time = +text;
  } else {
    time = Number(`${text}e3`);
    absolute = +text >= 1e9;
  }
  if (absolute) time -= now();
  const reset = Math.abs(time) <= MAX_TIME ? Math.max(0, time) : NaN;
  // A point in time is taken against `Date`, which has whole seconds.
  return { reset, rounding: absolute ? 1000 : 0 };
}

/** The value of `key` in a structured field: `a=1, b=2` or `"name";a=1;b=2`. */
function parameter(field: Text, key: string): Text {
  return field?.match(`(?:^|[;,]) *${key}=([^;, ]*)`)?.[1];
}

/** The name of an item of a structured list: `"name";a=1`. */
function nameOf(item: string): string {
  return item.split(";")[0]!.replaceAll('"', "").trim().slice(0, MAX_NAME);
}

function readQuotas(
  get: (name: string) => Text,
  now: () => number,
): Announcement[] {
  const quotas: Announcement[] = [];
  /** With `mayRepeat`, it may be a quota that has been read in another form. */
  const add = (
    name: string,
    kind: Announcement["kind"],
    [limitText, remainingText, resetText]: Text[],
    mayRepeat?: boolean,
  ): void => {
    const remaining = parseCount(remainingText);
    if (remaining === undefined) return;
    const limit = parseCount(limitText);
    const time = parseTime(resetText, now);
    if (!(remaining <= (limit ?? Infinity)) || Number.isNaN(time.reset)) return;
    const same = quotas.find((other) =>
      other.name === name ||
      (mayRepeat && other.remaining === remaining &&
        (other.limit ?? limit) === (limit ?? other.limit))
    );
    if (!same) quotas.push({ name, kind, limit, remaining, ...time });
    else if (same.name !== name && time.reset! < (same.reset ?? Infinity)) {
      Object.assign(same, time);
    }
  };

  const field = get("ratelimit");
  if (field) {
    // From draft 8, a list of named policies.
    const policies = get("ratelimit-policy")?.split(",");
    for (const item of field.split(",", MAX_QUOTAS)) {
      const name = nameOf(item);
      const policy = policies?.find((policy) => nameOf(policy) === name);
      // A cap on the requests in flight has no window to wait for.
      if (parameter(policy, "qu") === '"concurrent-requests"') continue;
      add(name, "window", [
        parameter(policy, "q"),
        parameter(item, "r"),
        parameter(item, "t") ?? parameter(policy, "w"),
      ]);
    }
    // In draft 7, a dictionary.
    const keys = ["limit", "remaining", "reset"];
    add("ietf", "window", keys.map((key) => parameter(field, key)), true);
  }
  for (const [header, name, kind] of TRIPLES) {
    const remaining = get(header);
    if (!remaining) continue;
    const [prefix, suffix] = header.split("remaining");
    const limit = get(`${prefix}limit${suffix}`);
    // Discord adds the time that is left to its reset in epoch seconds.
    const reset = get(`${prefix}reset-after`) ?? get(`${prefix}reset${suffix}`);
    add(name, kind, [limit, remaining, reset], kind === "window");
  }
  const shopify = get("x-shopify-shop-api-call-limit")?.match(/^(\d+)\/(\d+)$/);
  if (shopify) {
    const [used, size] = [+shopify[1]!, +shopify[2]!];
    const reset = SHOPIFY_DRAIN_TIME * used / size;
    add("shopify", "bucket", [`${size}`, `${size - used}`, `${reset}ms`]);
  }
  return quotas.slice(0, MAX_QUOTAS);
}

/** Reads the headers of a response. Nonsense is left out. It never throws. */
export function readHeaders(getHeader: GetHeader): Hints {
  const get = (name: string): Text =>
    getHeader(name)?.slice(0, MAX_LENGTH).trim() || undefined;
  const now = () => parseHttpDate(get("date") ?? "") ?? Date.now();

  const quotas = readQuotas(get, now);
  const ms = get("retry-after-ms") ?? get("x-ms-retry-after-ms");
  const wait = [ms && `${ms}ms`, get("retry-after")]
    .map((text) => parseTime(text, now).reset)
    .find((wait) => wait! >= 0);
  if (wait === undefined && quotas.length === 0) return {};

  // A response from a cache tells of the past, and part of its wait is over.
  const age = (parseCount(get("age")) || 0) * 1000;
  return {
    retryAfter: wait && Math.max(0, wait - age),
    quotas: age > 0 || quotas.length === 0 ? undefined : quotas,
  };
}
