import type { Announcement } from "./feedback.ts";
import type { Sample } from "./sample.ts";

const { max, min } = Math;

/** This share of a bucket is left for calls that cost more, and for other clients. */
const RESERVE = 0.2;
/** The cost of a call in a bucket is a mean over about this many answers. */
const COST_ANSWERS = 32;
/** A window is shared once it has fallen by this much more than our calls explain. */
const SHARED_FALL = 4;
/** A quota that falls by less than this for each accepted call is not about them. */
const LEAST_COST = 0.1;
/** Calls that leave within a round trip, up to this, may arrive in either order. */
const LONGEST_REORDERING = 30;
/** A reset is put off by the round trip, but by this share of a window at most. */
const RESET_MARGIN = 1 / 20;
/** Nothing but a quota that is spent, and credible, holds a call for longer. */
const LONGEST_GUESS = 65_000;
/** Resets are given in whole seconds, and no window is shorter. */
const SECOND = 1000;

/**
 * One limit that the server announces, as a budget: the latest reading, less the
 * calls that it may not have counted yet. A bucket refills steadily. A window gives
 * nothing back until its reset, and is then taken to refill steadily until the server
 * says how much has come back. That is safe whether it is fixed or sliding.
 *
 * The cost of a call is how far the quota falls for each call of ours, with whatever
 * other clients spend. Clients that share a window each spread their part of what
 * remains over the time to its reset, and so need not know of each other.
 */
export class Quota {
  /** The latest reading. */
  said!: Announcement;
  sample!: Sample;
  /** The time in which it would refill from nothing. */
  interval = 0;
  /** Whether it has been seen to count down, or was there from the first answer. */
  #isCredible: boolean;
  /** Whether a call has been refused with nothing left. */
  #isEnforced = false;
  /** How many of our calls the server may have counted by that reading. */
  #counted = 0;
  #size = 1;
  /** From when it refills. Calls sent before `#openedAt` were of an earlier window. */
  #resetAt = -Infinity;
  #openedAt = -Infinity;
  /** The budget, as of a time. */
  #level = 0;
  #levelAt = 0;
  /** How far it has fallen lately, over how many calls of ours. */
  #fall = 1;
  #calls = 0;

  constructor(isCredible: boolean) {
    this.#isCredible = isCredible;
  }

  /** The calls that it allows in an `interval`. */
  get limit(): number {
    return this.#size / this.#cost;
  }

  /** If the server has credibly said that nothing is left: until when. */
  get spentUntil(): number {
    const isSpent = this.#isCredible && this.said.remaining < 1;
    if (!isSpent || this.#isIgnored) return -Infinity;
    return this.#resetAt + (this.#isBucket ? this.interval / this.#size : 0);
  }

  /** When the next call may leave, if the last left at `sentAt`. */
  readyAt(time: number, sentAt: number, inFlight: number): number {
    if (this.#isIgnored) return 0;
    const [size, cost, resetAt] = [this.#size, this.#cost, this.#resetAt];
    const level = this.#refilled(this.#level, this.#levelAt, time);
    const timeFor = (amount: number) =>
      time < resetAt ? resetAt : time + amount * this.interval / size;
    // With nothing in flight, a call is the only way to hear more.
    let needed = inFlight > 0 && time < resetAt ? cost : 1;
    if (this.#isBucket) needed = cost + RESERVE * (size - cost);
    const isShared = !this.#isBucket && this.interval < LONGEST_GUESS &&
      this.#fall > this.#calls + SHARED_FALL;
    // By the square root of the cost, the fastest client gives way to the others.
    const share = isShared ? min(Math.sqrt(cost / 2) / level, 1) : 0;
    const due = level < needed
      ? timeFor(needed - level)
      : sentAt + (timeFor(level) - sentAt) * share;
    const longest = max(this.sample.sentAt + LONGEST_GUESS, this.spentUntil);
    return inFlight > 0 ? due : min(due, longest);
  }

  onSend({ sentAt }: Sample): void {
    const level = this.#refilled(this.#level, this.#levelAt, sentAt);
    this.#level = max(level - this.#cost, 0);
    this.#levelAt = max(this.#levelAt, sentAt);
  }

  /** Takes what the answer to `sample` announces, while `pending` are in flight. */
  onAnswer(said: Announcement, sample: Sample, pending: Sample[]): void {
    const { remaining, reset = SECOND, rounding } = said;
    const { sentAt, took, outcome } = sample;
    const last = this.sample as Sample | undefined;
    const reordering = min(took, LONGEST_REORDERING);
    const near = pending.filter((s) => s.sentAt < sentAt + reordering).at(-1);
    const counted = max(sample.number, this.#counted, near?.number ?? 0);
    const before = last &&
      this.#refilled(this.said.remaining, last.sentAt, sentAt);
    const fall = (before ?? remaining) - remaining;
    const size = this.#size = said.limit ?? max(this.#size, remaining + 1);
    this.#isEnforced ||= outcome === "refused" && remaining < 1;
    this.#isCredible ||= outcome === "accepted" && remaining >= 1;

    let isNew = !last;
    /** The weight that earlier readings keep in the cost. */
    let kept = 1;
    if (said.kind === "bucket") {
      // Of two calls that left together, the one that found less came later.
      const margin = fall < 0 ? reordering : -reordering;
      if (last && sentAt < last.sentAt + margin) return;
      if (remaining < size) this.interval = reset * size / (size - remaining);
      this.#resetAt = sentAt;
      if (last && counted > this.#counted) kept -= 1 / COST_ANSWERS;
    } else {
      if (sentAt < this.#openedAt) return;
      // A reset is rounded up, so the longest that was seen bounds every other.
      const length = max(this.interval, reset - rounding, SECOND);
      const arrivedBy = sentAt + min(took, RESET_MARGIN * length);
      const resetAt = arrivedBy + min(reset, length);
      isNew = sentAt + max(reset - rounding - SECOND, 0) >= this.#resetAt;
      if (isNew) this.#openedAt = min(this.#resetAt, sentAt - reordering);
      this.#resetAt = isNew ? resetAt : min(this.#resetAt, resetAt);
      this.interval = length;
      // Answers come out of order, so only a call that left later can raise it.
      if (!isNew && fall < 0 && sentAt < last!.sentAt + last!.took) return;
      if (isNew && last) kept = 1 / 2;
    }
    this.#fall = this.#fall * kept + (isNew ? 0 : fall);
    this.#calls = last
      ? this.#calls * kept + (isNew ? 0 : counted - this.#counted)
      : min(counted, size - remaining + pending.length) || 1;
    this.#counted = counted;
    this.said = said;
    this.sample = sample;
  }

  /** Works the budget out anew, from the latest reading and the calls in flight. */
  recount(pending: Sample[]): void {
    const margin = this.#isBucket ? 0 : this.interval * RESET_MARGIN;
    const readAt = this.#levelAt = this.sample.sentAt;
    const since = max(readAt - max(margin, LONGEST_REORDERING), this.#openedAt);
    this.#level = this.said.remaining;
    for (const sample of pending) {
      if (sample.sentAt >= since) this.onSend(sample);
    }
  }

  get #isBucket(): boolean {
    return this.said.kind === "bucket";
  }

  get #cost(): number {
    return min(max(this.#fall / this.#calls, 1), this.#size);
  }

  /** Whether calls are accepted without its falling. The first is taken to cost 1. */
  get #isIgnored(): boolean {
    const fall = this.#fall - +(this.said.remaining < 1);
    const calls = this.#calls;
    return !this.#isEnforced && calls > 1 && fall < LEAST_COST * calls;
  }

  #refilled(level: number, from: number, to: number): number {
    const resetAt = this.#resetAt;
    if (to < resetAt || to <= from) return level;
    // At its reset, a window has room for one call at least.
    if (!this.#isBucket && from < resetAt) level = max(level, 1);
    const gained = (to - max(from, resetAt)) * this.#size / this.interval;
    return min(level + (gained || 0), this.#size);
  }
}
