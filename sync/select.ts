import { checkBoolean, invalid } from "../_internal/check.ts";
import { Scope, scopeOf, throwIfAborted } from "../_internal/scope.ts";
import type { AbortOptions } from "../async/types.ts";
import {
  type ChannelCore,
  channelCores,
  NOTHING,
  unsent,
} from "./_channel_core.ts";
import type { Channel } from "./channel.ts";

/** Options for {@linkcode select}. */
export interface SelectOptions extends AbortOptions {
  /**
   * Of the cases that are ready, take the first in key order, not one at random.
   *
   * @default {false}
   */
  ordered?: boolean;
}

/** A case of {@linkcode select} that sends. {@linkcode sendTo} makes it. */
export interface SendCase {
  /** The channel to send to. */
  readonly channel: Pick<Channel<never>, "trySend">;
  /** The value to send. */
  readonly value: unknown;
}

/** A channel to receive from, a {@linkcode SendCase}, or `undefined` for off. */
export type SelectCase =
  | Pick<Channel<unknown>, "tryReceive">
  | SendCase
  | undefined;

/**
 * The case of {@linkcode select} that happened. The `value` of a send is
 * `undefined`. `reason` is what `receive` or `send` would have rejected with.
 */
export type SelectResult<Cases> = {
  [K in keyof Cases]-?: [Cases[K]] extends [undefined] ? never
    :
      | {
        key: K extends number ? `${K}` : K;
        closed: false;
        value: NonNullable<Cases[K]> extends infer Case
          ? Case extends AsyncIterable<infer T> ? T : undefined
          : never;
      }
      | { key: K extends number ? `${K}` : K; closed: true; reason: unknown };
}[keyof Cases];

/** A case that is on. */
interface Arm {
  key: PropertyKey;
  core: ChannelCore<unknown>;
  /** What to send, or `NOTHING` to receive. */
  value: unknown;
}

type Outcome =
  | { key: PropertyKey; closed: false; value: unknown }
  | { key: PropertyKey; closed: true; reason: unknown };

/**
 * Makes a case for {@linkcode select} that sends `value` to `channel`. Nothing
 * is sent unless that case is the one that happens.
 *
 * @example
 * ```ts
 * import { Channel, select, sendTo } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const busy = new Channel<string>();
 * const free = new Channel<string>({ capacity: 1 });
 * const { key } = await select({
 *   busy: sendTo(busy, "job"),
 *   free: sendTo(free, "job"),
 * });
 * assertEquals([key, await free.receive()], ["free", "job"]);
 * ```
 */
export function sendTo<T>(channel: Channel<T>, value: NoInfer<T>): SendCase {
  if (!channelCores.has(channel)) {
    throw invalid("channel", "a Channel", channel);
  }
  return { channel, value };
}

/**
 * Waits until one of several receives and sends can happen, and does that one
 * alone. Unlike a race of `receive()` calls, it never loses a value. A closed
 * channel is ready, once it has no value left to receive.
 *
 * A cancelled call rejects with the signal's reason and moves no value. With
 * every case off and no signal it would never settle, so that is a `RangeError`.
 *
 * @example
 * ```ts
 * import { Channel, select } from "@weft/async";
 * import { assertEquals } from "@std/assert";
 *
 * const jobs = new Channel<number>({ capacity: 1 });
 * const quit = new Channel<void>();
 * await jobs.send(7);
 * assertEquals(
 *   await select({ jobs, quit }),
 *   { key: "jobs", closed: false, value: 7 },
 * );
 * ```
 */
export function select<Cases extends { [K in keyof Cases]: SelectCase }>(
  cases: Cases & object & { [Symbol.iterator]?: never },
  options: SelectOptions = {},
): Promise<SelectResult<Cases>> {
  return new Promise<Outcome>((resolve, reject) => {
    const arms = armsOf(cases);
    const parent = scopeOf(options);
    const { ordered = false } = options;
    checkBoolean("ordered", ordered);
    throwIfAborted(parent);
    if (arms.length === 0 && parent === undefined) {
      throw invalid("cases", "one that is on, or a signal", cases, RangeError);
    }
    for (let i = 0; i < arms.length; i++) {
      // Tries the cases in shuffled order. Going round from a random start would
      // favour a case that follows an idle one.
      const pick = ordered ? i : i + Math.random() * (arms.length - i) | 0;
      const arm = arms[pick]!;
      arms[pick] = arms[i]!;
      const outcome = attempt(arms[i] = arm);
      if (outcome !== undefined) return resolve(outcome);
    }
    park(arms, parent, resolve, reject);
  }) as Promise<SelectResult<Cases>>;
}

function armsOf(cases: object): Arm[] {
  const isRecord = typeof cases === "object" && cases !== null &&
    !(Symbol.iterator in cases) && !channelCores.has(cases);
  if (!isRecord) throw invalid("cases", "a record", cases);
  const arms = [];
  for (const key of Reflect.ownKeys(cases)) {
    const given = (cases as Record<PropertyKey, SendCase | undefined>)[key];
    if (given === undefined) continue;
    const source = channelCores.get(given);
    const core = source ?? channelCores.get(given?.channel);
    if (core === undefined) {
      const expected = "a Channel, sendTo() or undefined";
      throw invalid(`cases.${String(key)}`, expected, given);
    }
    arms.push({ key, core, value: source ? NOTHING : given.value });
  }
  return arms;
}

/** Makes a case happen, if that needs no wait. */
function attempt({ key, core, value }: Arm): Outcome | undefined {
  const { closure } = core;
  if (value !== NOTHING) {
    if (core.offer(value)) return { key, closed: false, value: undefined };
    return closure && { key, closed: true, reason: unsent(value) };
  }
  const taken = core.take();
  if (taken !== NOTHING) return { key, closed: false, value: taken };
  return closure && { key, closed: true, reason: closure.reason };
}

/**
 * Waits on every channel. The waiter that is served takes the others out in the
 * same step, so no second value can move.
 */
function park(
  arms: Arm[],
  parent: Scope | undefined,
  resolve: (outcome: Outcome) => void,
  reject: (reason: unknown) => void,
): void {
  const scope = parent && new Scope(parent, { onAbort: reject });
  const finish = (outcome: Outcome): void => {
    // `onClose` also runs when a channel finds that the caller has aborted, before
    // `onAbort` has. That is no closed channel.
    if (scope?.aborted) reject(scope.reason);
    else resolve(outcome);
    scope?.close();
    for (const waiter of waiters) waiter.remove();
  };
  const waiters = arms.map(({ key, core, value }) => {
    const onMove = (value: unknown) => finish({ key, closed: false, value });
    const onClose = (reason: unknown) => finish({ key, closed: true, reason });
    return value === NOTHING
      ? core.receivers.add(undefined, scope, onMove, onClose)
      : core.senders.add(value, scope, onMove, onClose);
  });
}
