// One attempt at a call: the last checks, and its start.

import { expireAfter, intercept, type Job } from "../../_internal/job.ts";
import { untraced } from "../../_internal/stack.ts";
import { now } from "../../_internal/timer.ts";
import { DeadlineError } from "../../async/deadline.ts";
import type { Call, CallOptions, Queue } from "./call.ts";
import { remoteLimiters } from "../_limits/remote_limiters.ts";
import { checkUnits, weighResult } from "../_limits/weight.ts";
import type { EndEvent } from "../events.ts";
import type { Weight } from "../limiter.ts";

/** Throws if `weight` names a unit that nothing would count. */
function checkUnitsIn(queue: Queue, name: string, weight: Weight): void {
  checkUnits(
    name,
    weight,
    (unit) =>
      queue.rates.some((rate) => rate.counts(unit)) ||
      queue.levels.some(({ plan }) => plan.limitersMayCount(unit)),
  );
}

/** Throws if a call with these options could never be admitted. */
export function checkWeightIn(queue: Queue, options: CallOptions): void {
  const { weight, outer } = options;
  if (weight === 1) return;
  if (!outer) checkUnitsIn(queue, "weight", weight);
  for (const rate of queue.rates) {
    const error = rate.tooHeavy(weight);
    if (error) throw error;
  }
  if (!queue.hasLimiters) return;
  for (const limiter of queue.levels.flatMap(({ plan }) => plan.rateLimiters)) {
    const error = remoteLimiters.get(limiter)?.tooHeavy?.(weight);
    if (error) throw error;
  }
}

/** Why an attempt may not start, and whether that ends the whole call. */
export interface Refusal {
  readonly error: unknown;
  readonly final: boolean;
}

/** Asks the breakers, and `adaptive`, whether the call may go on. */
export function refusalOf(call: Call): Refusal | undefined {
  try {
    for (const { circuit, breakerWait, adaptive } of call.queue.levels) {
      const verdict = adaptive?.refusal();
      if (verdict) return { error: verdict, final: true };
      if (breakerWait) circuit!.refresh();
      const error = breakerWait ? undefined : circuit?.refusal(call.scope);
      if (error) return { error, final: false };
    }
  } catch (error) {
    call.open();
    call.abandon(error);
  }
}

/**
 * Counts the start against the rates, whose turns the call holds, and calls the
 * task in `job`. `onWeighed` is told what the result has been found to weigh.
 */
export function startAttempt(
  call: Call,
  job: Job<unknown>,
  onWeighed?: (actual: Weight) => void,
): void {
  const { queue, options } = call;
  const { owner, rates } = queue;
  for (let i = 0; i < rates.length; i++) rates[i]!.commit(options.weight);
  queue.counts.attempts++;
  owner.counts.attempts++;

  // Each wraps the outcome, so the last to be added is the first to see it.
  if (queue.guarded) guard(call, job);
  if (options.actualWeight) settleWeight(call, job, onWeighed);
  const announce = owner.emit && report(call, job);
  call.onStart(job);
  if (options.timeout < Infinity) limitTime(call, job);
  if (rates.length > 0) queue.serveRates();
  announce?.();
  job.start(call.task, call.attempt!);
}

function guard(call: Call, job: Job<unknown>): void {
  for (const { circuit } of call.queue.levels) {
    circuit?.guard(job, (error) => call.abandon(error), () => call.isBlameless);
  }
}

function settleWeight(
  call: Call,
  job: Job<unknown>,
  onWeighed: ((actual: Weight) => void) | undefined,
): void {
  const { queue, options } = call;
  const receipts = queue.rates.map(({ receipt }) => receipt);
  weighResult(job, options.actualWeight!, (actual) => {
    if (!options.outer) checkUnitsIn(queue, "actualWeight()", actual);
    queue.rates.forEach((rate, i) => rate.settle(receipts[i]!, actual));
    onWeighed?.(actual);
  }, (error) => call.abandon(error));
}

/** The attempts that ran past their `timeout`. */
const timeouts = new WeakSet<Job<unknown>>();

/** Whether `job` was aborted by its own `timeout`, and not cancelled. */
export function timedOut(job: Job<unknown>): boolean {
  return timeouts.has(job);
}

function limitTime(call: Call, job: Job<unknown>): void {
  expireAfter(job, call.options.timeout, () => {
    const { running, waiting } = call.queue.owner.counts;
    call.queue.count("timeouts");
    timeouts.add(job);
    const load = `(${running} running, ${waiting} waiting)`;
    return untraced(new DeadlineError(call.describeTimeout(load)));
  });
}

/** Has the outcome of `job` emit `"end"`, and gives the way to emit `"start"`. */
function report(call: Call, job: Job<unknown>): () => void {
  const { key, owner } = call.queue;
  const emit = owner.emit!;
  const attempt = call.attempt ?? 1;
  const start = now();
  const ended = (outcome: EndEvent["outcome"], error?: unknown): EndEvent => (
    { type: "end", key, attempt, duration: now() - start, outcome, error }
  );
  // An abort runs in the async context of whoever aborts, and not the caller's.
  let emitLater!: (event: EndEvent) => void;
  new Promise<EndEvent>((resolve) => emitLater = resolve).then(emit);
  const { resolve, reject } = job;
  intercept(job, (value) => {
    emit(ended("success"));
    resolve(value);
  }, (error) => {
    if (timedOut(job)) emit(ended("timeout", error));
    else if (job.scope.aborted) emitLater(ended("cancelled", error));
    else emit(ended(call.throttled ? "throttled" : "failure", error));
    reject(error);
  });
  const waited = start - call.queuedAt!;
  return () => emit({ type: "start", key, attempt, waited });
}
