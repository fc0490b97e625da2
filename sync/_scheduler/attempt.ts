// One attempt at a call: the last checks, and its start.

import { expireAfter, intercept, type Job } from "../../_internal/job.ts";
import { untraced } from "../../_internal/stack.ts";
import { now } from "../../_internal/timer.ts";
import { DeadlineError } from "../../async/deadline.ts";
import type { Call, CallLane, CallOptions } from "./call.ts";
import { checkUnits, weighResult } from "../_limits/weight.ts";
import type { EndEvent } from "../events.ts";
import type { Weight } from "../limiter.ts";
import type { Refusal } from "./guard.ts";

/** Throws if `weight` names a unit that nothing would count. */
function checkUnitsIn(lane: CallLane, name: string, weight: Weight): void {
  checkUnits(
    name,
    weight,
    (unit) =>
      lane.rates.some((rate) => rate.counts(unit)) ||
      lane.external.some(({ traits }) => traits.counts?.(unit) ?? true),
  );
}

/** Throws if a call with these options could never be admitted. */
export function checkWeightIn(lane: CallLane, options: CallOptions): void {
  const { weight, outer } = options;
  if (weight === 1) return;
  if (!outer) checkUnitsIn(lane, "weight", weight);
  for (const rate of lane.rates) {
    const error = rate.tooHeavy(weight);
    if (error) throw error;
  }
  for (const { traits } of lane.external) {
    const error = traits.tooHeavy?.(weight);
    if (error) throw error;
  }
}

/** Asks the guards whether the call may go on. What one throws ends the call. */
export function refusalOf(call: Call): Refusal | undefined {
  try {
    for (const guard of call.lane.guards) {
      const refusal = guard.refusal(call);
      if (refusal) return refusal;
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
  const { lane, options } = call;
  const { owner, rates, guards } = lane;
  for (let i = 0; i < rates.length; i++) rates[i]!.commit(options.weight);
  lane.counts.addAttempt();

  // Each wraps the outcome, so the last to be added is the first to see it.
  if (guards.length > 0) attachGuards(call, job, false);
  if (options.actualWeight) settleWeight(call, job, onWeighed);
  const announce = owner.emit && report(call, job);
  call.onStart();
  if (guards.length > 0) attachGuards(call, job, true);
  if (options.timeout < Infinity) limitTime(call, job);
  if (rates.length > 0) lane.serveRates();
  announce?.();
  job.start(call.task, call.attempt!);
}

function attachGuards(call: Call, job: Job<unknown>, first: boolean): void {
  for (const guard of call.lane.guards) {
    if (guard.hearsFirst === first) guard.onAttempt(call, job);
  }
}

function settleWeight(
  call: Call,
  job: Job<unknown>,
  onWeighed: ((actual: Weight) => void) | undefined,
): void {
  const { lane, options } = call;
  const receipts = lane.rates.map(({ receipt }) => receipt);
  weighResult(job, options.actualWeight!, (actual) => {
    if (!options.outer) checkUnitsIn(lane, "actualWeight()", actual);
    lane.rates.forEach((rate, i) => rate.settle(receipts[i]!, actual));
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
    const { running, waiting } = call.lane.owner.counts;
    call.lane.counts.add("timeouts");
    timeouts.add(job);
    const load = `(${running} running, ${waiting} waiting)`;
    return untraced(new DeadlineError(call.describeTimeout(load)));
  });
}

/** Has the outcome of `job` emit `"end"`, and gives the way to emit `"start"`. */
function report(call: Call, job: Job<unknown>): () => void {
  const { key, owner } = call.lane;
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
