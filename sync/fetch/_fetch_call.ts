import { checkBoolean } from "../../_internal/check.ts";
import {
  controllers,
  Scope,
  scopeOf,
  throwIfAborted,
} from "../../_internal/scope.ts";
import { now, Timer } from "../../_internal/timer.ts";
import { DeadlineError } from "../../async/deadline.ts";
import type { Context } from "../../async/types.ts";
import type { Feedback } from "../_adaptive/feedback.ts";
import { feedbackOfKind } from "../_http/client_errors.ts";
import { kindOf } from "../_http/error_kinds.ts";
import { readHeaders } from "../_http/headers.ts";
import {
  afterError,
  afterResponse,
  type Repeat,
} from "../_http/retry_rules.ts";
import { feedbackOfStatus } from "../_http/status.ts";
import type { PolicyCall } from "../_policy/call.ts";
import type { PolicyCore } from "../_policy/core.ts";
import type { CallHooks } from "../_policy/hooks.ts";
import { SlotHold, takeSlots } from "../_policy/slot_hold.ts";
import type { Weight } from "../limiter.ts";
import { BodyTracker, hasBody } from "./_body.ts";
import { buffered, type BufferSettings } from "./_buffer.ts";
import { discardResponse } from "./_cancel.ts";
import type { FetchFunction, SavedRequest } from "./_request.ts";

/** What `shouldRetry` is told about an attempt. */
export interface FetchAttempt {
  /** The request, without its body. */
  readonly request: Request;
  /** The response, whatever its status, if there is one. */
  readonly response: Response | undefined;
  /** The network error or the timeout, if there is no response. */
  readonly error: unknown;
  /** How many times the request has been sent, from 1. */
  readonly attempt: number;
}

/** What the calls of one `createFetch` share. */
export interface FetchSettings<K> extends BufferSettings {
  readonly policy: PolicyCore<K>;
  readonly retries: boolean;
  readonly idempotent: boolean | ((request: Request) => boolean);
  readonly shouldRetry:
    | ((attempt: FetchAttempt) => boolean | undefined)
    | undefined;
}

/** One sending of the request. */
interface Attempt {
  /**
   * - `"inFlight"`: it has no outcome yet.
   * - `"repeatable"`, `"last"`: it has, and another may follow, or may not.
   * - `"callbackThrew"`: it has, and the call is to reject with `error`.
   */
  phase: "inFlight" | "repeatable" | "last" | "callbackThrew";
  readonly controller: AbortController;
  feedback?: Feedback;
  /** What it has failed with: for a response, an error that stands for it. */
  error?: unknown;
  /** A `Retry-After` that is for this call to wait out. */
  retryAfter?: number | undefined;
  isBlameless?: boolean;
  /** The response, which is the result unless another attempt follows. */
  response?: Response | undefined;
  /** If it has kept its slots for the body: frees them. */
  freeSlots?: () => void;
  /** If `buffer` has yet to be read: the ms that were left of the timeout. */
  timeLeft?: number;
}

/** The default `maxPause`, which bounds a `Retry-After` without `adaptive` too. */
const MAX_PAUSE = 300_000;

/** One call to `fetch`: its attempts, and whether another follows. */
export class FetchCall<K> implements CallHooks {
  readonly #settings: FetchSettings<K>;
  readonly #request: SavedRequest;
  readonly #send: FetchFunction;
  readonly #canRepeat: boolean;
  #call!: PolicyCall;
  #hold!: SlotHold;
  #attempts = 0;
  #last: Attempt | undefined;

  constructor(
    settings: FetchSettings<K>,
    request: SavedRequest,
    send: FetchFunction,
  ) {
    this.#settings = settings;
    this.#request = request;
    this.#send = send;
    this.#canRepeat = settings.retries && !request.isStream;
  }

  /** Whether the request has been handed to the inner `fetch`. */
  get wasSent(): boolean {
    return this.#attempts > 0;
  }

  get isBlameless(): boolean {
    return this.#last?.isBlameless === true;
  }

  async run(key: K, weight: Weight = 1): Promise<Response> {
    BodyTracker.releaseLost();
    const { policy } = this.#settings;
    const options = { signal: this.#request.signal, key, weight };
    const task = (context: Context) => this.#attempt(context);
    this.#call = policy.createCall(task, options, this);
    this.#hold = new SlotHold(this.#call);
    try {
      const result = await policy.submit(this.#call) as Response;
      if (result === this.#last?.response) return this.#deliver(result);
      // A user's limiter has answered in the request's place.
      this.#discard();
      return result;
    } catch (error) {
      const last = this.#last;
      const threw = last?.phase === "callbackThrew";
      if (!threw && last?.response && last.error && last.error === error) {
        const { response, timeLeft } = last;
        return timeLeft === undefined
          ? this.#deliver(response)
          : await this.#bufferLate(response, last.controller, timeLeft);
      }
      this.#discard();
      throw threw ? last.error : error;
    }
  }

  takeFeedback(): Feedback {
    const last = this.#last!;
    if (last.feedback!.retryAfter !== undefined) last.retryAfter = undefined;
    return last.feedback!;
  }

  mayRepeat(error: unknown): boolean {
    const last = this.#last;
    if (last === undefined) return true;
    // Only a timeout fails an attempt that is still in flight.
    if (last.phase === "inFlight") {
      last.error = error;
      this.#decide(last, "if idempotent");
    }
    return last.phase === "repeatable" && this.leastBackoff(error) <= MAX_PAUSE;
  }

  leastBackoff(error: unknown): number {
    const last = this.#last;
    return last && last.error === error && last.retryAfter || 0;
  }

  async #attempt(context: Context): Promise<Response> {
    const settings = this.#settings;
    this.#discard();
    this.#attempts++;
    // The context's own signal would not do: it never aborts once the task has
    // ended, and the body streams on.
    const controller = controllers.create();
    const attempt: Attempt = this.#last = { phase: "inFlight", controller };
    const scope = new Scope(scopeOf(context), {
      onAbort: (why) => controller.abort(why),
    });
    const due = settings.buffer > 0
      ? now() + settings.policy.timeout
      : undefined;

    let response: Response | undefined;
    const get = (name: string) => response!.headers.get(name);
    let feedback: Feedback;
    try {
      // As a method, a browser's `fetch` would throw.
      const send = this.#send;
      response = await send(
        ...this.#request.attempt(controller.signal, this.#canRepeat),
      );
      feedback = attempt.feedback = feedbackOfStatus(response.status, get);
      // The body of a refusal is waited for only if it turns out to be the result.
      if (due !== undefined && feedback.verdict === "accepted") {
        response = await buffered(response, settings, controller);
      } else if (due !== undefined) attempt.timeLeft = due - now();
      throwIfAborted(scope);
    } catch (error) {
      discardResponse(response, controller);
      // After a timeout, the call may be at its next attempt.
      if (!scope.aborted) this.#onError(attempt, error, response !== undefined);
      throw error;
    }

    attempt.response = response;
    const retryAfter = () => readHeaders(get).retryAfter;
    this.#decide(attempt, afterResponse(response, feedback, retryAfter));
    if (feedback.verdict === "accepted" && attempt.phase === "last") {
      if (hasBody(response)) attempt.freeSlots = this.#hold.take();
      return response;
    }
    // Events, hooks and other calls see this error, so it has nothing but the status.
    const { status } = response;
    const error = Object.assign(new Error(`HTTP status ${status}`), { status });
    if (attempt.phase !== "callbackThrew") attempt.error = error;
    attempt.retryAfter = retryAfter();
    throw error;
  }

  /** Ends an attempt that has failed with `error`: in its body, if it `wasAnswered`. */
  #onError(attempt: Attempt, error: unknown, wasAnswered: boolean): void {
    const request = this.#request;
    const kind = wasAnswered
      ? kindOf(error)
      : request.kindOf(error, this.#canRepeat);
    attempt.error = error;
    attempt.isBlameless = kind === "malformed" || kind === "final";
    attempt.feedback = feedbackOfKind(error, kind);
    attempt.retryAfter = attempt.feedback.retryAfter;
    const wasUnused = !wasAnswered &&
      (kind === "throttle" || request.neverLeft(error));
    this.#decide(attempt, afterError(kind, wasUnused));
  }

  /** Ends an attempt, and asks `shouldRetry`, or else `rule`, whether to repeat it. */
  #decide(attempt: Attempt, rule: Repeat): void {
    attempt.phase = "last";
    if (!this.#canRepeat) return;
    const { shouldRetry } = this.#settings;
    try {
      const repeat = shouldRetry?.({
        request: this.#request.describe(),
        response: attempt.response,
        error: attempt.error,
        attempt: this.#attempts,
      }) ?? (rule === "if idempotent" ? this.#isIdempotent() : rule === "yes");
      checkBoolean("shouldRetry()", repeat);
      if (repeat) attempt.phase = "repeatable";
    } catch (error) {
      attempt.phase = "callbackThrew";
      attempt.error = error;
    }
  }

  #isIdempotent(): boolean {
    const { idempotent } = this.#settings;
    if (idempotent === true || this.#request.isIdempotent) return true;
    const verdict = idempotent &&
      (idempotent(this.#request.describe()) ?? false);
    checkBoolean("idempotent()", verdict);
    return verdict;
  }

  /** Lets go of the last attempt's response, which nobody will read. */
  #discard(): void {
    const last = this.#last;
    if (last === undefined) return;
    discardResponse(last.response, last.controller);
    last.response = undefined;
    last.freeSlots?.();
  }

  /** Reads `buffer` of a refusal that is the result, as its attempt would have. */
  async #bufferLate(
    response: Response,
    controller: AbortController,
    timeLeft: number,
  ): Promise<Response> {
    const settings = this.#settings;
    const { policy } = settings;
    const abort = (reason: unknown) => controller.abort(reason);
    const scope = new Scope(scopeOf(this.#request), { onAbort: abort });
    if (scope.aborted) abort(scope.reason);
    const freeSlots = takeSlots(policy, this.#call.lane.key, abort);
    const message = `Attempt ${this.#attempts} took over ${policy.timeout} ms`;
    const timer = timeLeft < Infinity
      ? new Timer(timeLeft, () => abort(new DeadlineError(message)))
      : undefined;
    try {
      return this.#deliver(await buffered(response, settings, controller));
    } finally {
      timer?.clear();
      scope.close();
      freeSlots();
    }
  }

  #deliver(response: Response): Response {
    const { policy, bodyTimeout } = this.#settings;
    const { controller, freeSlots } = this.#last!;
    new BodyTracker(
      response,
      controller,
      scopeOf(this.#request),
      freeSlots,
      takeSlots.bind(
        undefined,
        policy as PolicyCore<unknown>,
        this.#call.lane.key,
      ),
      bodyTimeout,
    );
    return response;
  }
}
