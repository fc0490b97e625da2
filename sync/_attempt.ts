// One attempt at a call, from the instant at which all its claims are true.

import { expireAfter, type Job } from "../_internal/job.ts";
import { now } from "../_internal/timer.ts";
import type { CircuitOpenError } from "../async/_circuit.ts";
import { DeadlineError } from "../async/deadline.ts";
import type { Call, CallOptions, Queue } from "./_call.ts";
import type { Rate } from "./_rate.ts";
import { checkUnits, weighResult } from "./_weight.ts";
import type { EndEvent } from "./events.ts";
import type { Weight } from "./limiter.ts";

/** The rates of a queue: those of its key, and those over all keys. */
export function ratesOf({ limits, owner }: Queue): Rate[] {
  return [...limits.rates, ...owner.limits.rates];
}

/** Throws if `weight` names a unit that nothing would count. */
function checkUnitsIn(queue: Queue, name: string, weight: Weight): void {
  if (queue.limits.hasLimiters || queue.owner.limits.hasLimiters) return;
  const rates = ratesOf(queue);
  checkUnits(name, weight, (unit) => rates.some((rate) => rate.counts(unit)));
}

/** Throws if a call with these options could never be admitted. */
export function checkWeightIn(queue: Queue, options: CallOptions): void {
  const { weight, forwarded } = options;
  if (weight === 1) return;
  if (!forwarded) checkUnitsIn(queue, "weight", weight);
  for (const rate of ratesOf(queue)) {
    const error = rate.tooHeavy(weight);
    if (error) throw error;
  }
}

/**
 * The error with which a breaker refuses the call now, if one does. Throws what
 * `onStateChange` throws.
 */
export function refusalOf(
  { queue, scope }: Call,
): CircuitOpenError | undefined {
  const own = queue.limits;
  const outer = queue.owner.limits;
  if (own.circuit === undefined && outer.circuit === undefined) {
    return undefined;
  }
  for (const { circuit, breakerWait } of [own, outer]) {
    if (breakerWait) circuit!.refresh();
    const refusal = breakerWait ? undefined : circuit?.refusal(scope);
    if (refusal) return refusal;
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
  const { owner, limits } = queue;
  for (const rate of limits.rates) rate.commit(options.weight);
  for (const rate of owner.limits.rates) rate.commit(options.weight);
  queue.counts.attempts++;
  owner.counts.attempts++;
  call.onStart();

  // Each wraps the outcome, so the last to be added is the first to see it.
  if (limits.circuit || owner.limits.circuit) guard(call, job);
  if (options.actualWeight) settleWeight(call, job, onWeighed);
  const timeouts = options.timeout < Infinity
    ? limitTime(call, job)
    : undefined;
  limits.serveRates();
  owner.limits.serveRates();
  if (owner.emit) report(call, job, timeouts);
  job.start(call.task, call.attempt!);
}

function guard(call: Call, job: Job<unknown>): void {
  const abandon = (error: unknown) => call.abandon(error);
  call.queue.limits.circuit?.guard(job, abandon);
  call.queue.owner.limits.circuit?.guard(job, abandon);
}

function settleWeight(
  call: Call,
  job: Job<unknown>,
  onWeighed: ((actual: Weight) => void) | undefined,
): void {
  const { queue, options } = call;
  const receipts = ratesOf(queue).map((rate) => [rate, rate.receipt] as const);
  weighResult(job, options.actualWeight!, (actual) => {
    if (!options.forwarded) checkUnitsIn(queue, "actualWeight()", actual);
    for (const [rate, receipt] of receipts) rate.settle(receipt, actual);
    onWeighed?.(actual);
  }, (error) => call.abandon(error));
}

/** Holds the error of a timeout, once there is one. */
interface Timeout {
  error: DeadlineError | undefined;
}

function limitTime(call: Call, job: Job<unknown>): Timeout {
  const timeout: Timeout = { error: undefined };
  expireAfter(job, call.options.timeout, () => {
    const { counts } = call.queue.owner;
    counts.timeouts++;
    call.queue.counts.timeouts++;
    const load = `(${counts.running} running, ${counts.waiting} waiting)`;
    return timeout.error = new DeadlineError(call.describeTimeout(load));
  });
  return timeout;
}

/** Emits `"start"`, and has the outcome of `job` emit `"end"`. */
function report(call: Call, job: Job<unknown>, timeout?: Timeout): void {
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
  job.resolve = (value) => {
    emit(ended("success"));
    resolve(value);
  };
  job.reject = (error) => {
    if (!job.scope.aborted) emit(ended("failure", error));
    else if (error && error === timeout?.error) emit(ended("timeout", error));
    else emitLater(ended("cancelled", error));
    reject(error);
  };
  emit({ type: "start", key, attempt, waited: start - call.queuedAt! });
}
