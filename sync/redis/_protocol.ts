// What a member sends to the script in `_script.ts`, and what comes back. Both are
// JSON, so the script reads each field by the name that it has here. Times are
// microseconds.

import { show } from "../../_internal/check.ts";
import type { Weight } from "../limiter.ts";
import { escapeName } from "./_keys.ts";

/**
 * The most tickets that one run of the script queues, grants or takes back. Redis
 * serves nobody else while a script runs, and this keeps that to milliseconds.
 */
export const BATCH = 250;

/** Stands for `Infinity` ms: 31 years, whose microseconds Lua still counts exactly. */
export const FOREVER = 1e12;

/** A duration as the script takes it. */
export function micros(ms: number): number {
  return Math.ceil(Math.min(ms, FOREVER) * 1000);
}

/** An amount as the script takes it. JSON has no `Infinity`. */
export function finite(amount: number): number {
  return Math.min(amount, Number.MAX_SAFE_INTEGER);
}

/** One limit. A `"layout1"` window is the one that older releases count too. */
export interface MeterSpec {
  readonly kind: "slots" | "layout1" | "window" | "bucket";
  /** Escaped, and empty for a limit that has no unit. */
  readonly unit: string;
  readonly capacity: number;
  // Only rates have the rest.
  /** What it is stored under. */
  readonly name?: string;
  readonly limit?: number;
  readonly interval?: number;
}

/** What a member applies. Redis stores none of it. */
export interface LimitsSpec {
  readonly lease: number;
  /** For how long a start can still count. */
  readonly memory: number;
  readonly meters: readonly MeterSpec[];
}

/** Where a member stands when it makes a call. */
export interface Header {
  /** Counts the member's calls, from 1. */
  readonly number: number;
  /** The last call that was answered. If Redis is behind that, it has lost writes. */
  readonly confirmed: number;
  /** The call that starts the lease afresh, or 0 once that has been answered. */
  readonly freshFrom: number;
  /** What it needs a lease for, besides a try that succeeds in this call. */
  readonly leaseFor: "nothing" | "place" | "slot";
  /** Set if a ticket of an earlier call still waits. */
  readonly waits: true | undefined;
  /** The token up to which it knows its grants. */
  readonly lastToken: number;
  /** When it was sent, on the server's clock, or later if that is not known. */
  readonly sentAt: number;
}

/** What has become of a ticket. It is sent until a call has been answered. */
export interface Report {
  /** The call that first carried it. If Redis has seen that, it is skipped. */
  call?: number;
  /** Given back, used for a start, or found to weigh `actual`. */
  readonly type: "drop" | "start" | "settle";
  /** Its name, less the `MEMBER/` before it. */
  readonly ticket: string;
  readonly actual?: string;
}

/** A ticket that joins the queue. It too is sent until a call has been answered. */
export interface Arrival {
  readonly call: number;
  readonly ticket: string;
  /** How long its caller had waited when this call was sent. */
  readonly age: number;
  /** It leaves again unless it is granted at once. */
  readonly isTry: true | undefined;
}

/** One call. `limits` and `previous` are the JSON of a {@linkcode LimitsSpec}. */
export interface Request {
  readonly member: string;
  readonly header: Header;
  readonly limits: string;
  /** The limits before an `update`, if what they counted is to be carried over. */
  readonly previous: string | undefined;
  readonly reports: readonly Report[];
  readonly arrivals: readonly Arrival[];
}

/** The `ARGV` of a call. */
export function encodeRequest(request: Request): string[] {
  const { member, header, limits, previous, reports, arrivals } = request;
  const args = [
    member,
    JSON.stringify(header),
    JSON.stringify(reports),
    JSON.stringify(arrivals),
    limits,
  ];
  return previous === undefined ? args : [...args, previous];
}

/** A weight as `unit=amount,` pairs. Amounts of `omitted` are left out. */
export function encodeWeight(weight: Weight, omitted?: number): string {
  if (weight === omitted) return "";
  return Object.entries(typeof weight === "number" ? { "": weight } : weight)
    .filter(([, amount]) => amount !== omitted)
    .map(([unit, amount]) => `${escapeName(unit)}=${finite(amount!)},`)
    .join("");
}

/** What Redis tells a member, in a reply or a message. */
export interface News {
  readonly grants: readonly (readonly [id: number, token: number])[];
  /** How soon the member is to call, or `Infinity`. */
  readonly callIn: number;
}

/** The answer to a call. */
export interface Reply {
  /** The server's clock. */
  readonly now: number;
  /** Whether the member's tickets were still there. */
  readonly alive: boolean;
  /** How long its lease now lasts, or 0 if it has none. */
  readonly lease: number;
  /** The newest token, of any member. */
  readonly token: number;
  readonly news: News;
}

/** Says that what came back is not from the script. Asking again will not help. */
export class BadReplyError extends Error {
  constructor(reply: unknown) {
    const text = show(reply).slice(0, 200);
    super(`The Redis client gave a reply that makes no sense: ${text}`);
  }
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && value as number >= 0;
}

/** Reads pairs: a ticket's number and its token, or 0 and how soon to call. */
function decodeNews(pairs: unknown): News | undefined {
  if (!Array.isArray(pairs) || pairs.length % 2 > 0 || !pairs.every(isCount)) {
    return undefined;
  }
  const grants: [number, number][] = [];
  let callIn = Infinity;
  for (let i = 0; i < pairs.length; i += 2) {
    if (pairs[i] === 0) callIn = Math.min(callIn, pairs[i + 1]!);
    else grants.push([pairs[i]!, pairs[i + 1]!]);
  }
  return { grants, callIn };
}

/** Reads the reply of the script. Throws a `BadReplyError` for anything else. */
export function decodeReply(reply: unknown): Reply {
  try {
    // A client may be set to give a `Buffer`.
    const { now, alive, lease, token, news: pairs } = JSON.parse(String(reply));
    const news = decodeNews(pairs);
    if (
      news && typeof alive === "boolean" && [now, lease, token].every(isCount)
    ) {
      return { now, alive, lease, token, news };
    }
  } catch {
    // It is not even a JSON object.
  }
  throw new BadReplyError(reply);
}

/** Reads a message, which anyone may have published. Gives nothing for a bad one. */
export function decodeMessage(
  message: string,
): { member: string; news: News } | undefined {
  const [member, ...pairs] = message.split(" ");
  const news = decodeNews(pairs.map(Number));
  return news && { member: member!, news };
}
