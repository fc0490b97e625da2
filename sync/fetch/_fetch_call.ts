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
import {
  type CallHooks,
  type Feedback,
  type HoldSlots,
  HOOKS,
} from "../_adaptive/feedback.ts";
import type { Weight } from "../limiter.ts";
import type { Policy } from "../policy.ts";
import { BodyTracker } from "./_body.ts";
import { buffered, type BufferSettings } from "./_buffer.ts";
import { discardResponse } from "./_cancel.ts";
import { feedbackOfKind } from "../_http/client_errors.ts";
import { kindOf } from "../_http/error_kinds.ts";
import { readHeaders } from "../_http/headers.ts";
import type { SavedRequest, Send } from "./_request.ts";
import {
  afterError,
  afterResponse,
  type Repeat,
} from "../_http/retry_rules.ts";
import { feedbackOfStatus } from "../_http/status.ts";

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
export interface FetchSettings extends BufferSettings {
  readonly retries: boolean;
  /** That of each attempt. */
  readonly timeout: number;
  readonly idempotent: boolean | ((request: Request) => boolean);
  readonly shouldRetry:
    | ((attempt: FetchAttempt) => boolean | undefined)
    | undefined;
}

/** A response that has failed its attempt. It is the result if no other follows. */
interface FailedResponse {
  readonly response: Response;
  readonly error: Error;
  /** If `buffer` has yet to be read: the ms that were left of the attempt's timeout. */
  readonly timeLeft: number | undefined;
}

/** The default `maxPause`, which bounds a `Retry-After` without `adaptive` too. */
const MAX_PAUSE = 300_000;

/** The `Retry-After` behind a failure, if no adaptive policy has taken it on. */
export const retryAfters: WeakMap<object, number> =
  /* @__PURE__ */ new WeakMap();

/** One call to `fetch`: its attempts, and whether another follows. */
export class FetchCall implements CallHooks {
  holdSlots?: HoldSlots;
  isBlameless = false;
  readonly #settings: FetchSettings;
  readonly #request: SavedRequest;
  readonly #send: Send;
  readonly #parent: Scope | undefined;
  readonly #canRepeat: boolean;
  #attempts = 0;
  // Of the latest attempt.
  #controller!: AbortController;
  #feedback!: Feedback;
  #inFlight = false;
  #repeat = true;
  #failed: FailedResponse | undefined;
  /** What a callback has thrown. */
  #thrown: { error: unknown } | undefined;

  constructor(settings: FetchSettings, request: SavedRequest, send: Send) {
    this.#settings = settings;
    this.#request = request;
    this.#send = send;
    this.#parent = scopeOf(request);
    this.#canRepeat = settings.retries && !request.isStream;
  }

  /** Whether the request has been handed to the inner `fetch`. */
  get wasSent(): boolean {
    return this.#attempts > 0;
  }

  async run<K>(
    policy: Policy<K>,
    key: K,
    weight: Weight | undefined,
  ): Promise<Response> {
    BodyTracker.releaseLost();
    const { signal } = this.#request;
    const hooked = { signal, key, weight: weight ?? 1, [HOOKS]: this };
    try {
      return await policy.run((context) => this.#attempt(context), hooked);
    } catch (error) {
      const failed = this.#failed;
      if (failed && failed.error === error && !this.#thrown) {
        const { response, timeLeft } = failed;
        return timeLeft === undefined
          ? this.#deliver(response)
          : await this.#bufferLate(response, timeLeft);
      }
      discardResponse(failed?.response, this.#controller);
      throw this.#thrown ? this.#thrown.error : error;
    }
  }

  feedback(outcome: unknown): Feedback {
    if (this.#feedback.retryAfter !== undefined) {
      retryAfters.delete(outcome as object);
    }
    return this.#feedback;
  }

  mayRepeat(error: unknown): boolean {
    // Only a timeout fails an attempt that is still in flight.
    if (this.#inFlight) this.#decide(undefined, error, "if idempotent");
    return this.#repeat && !(retryAfters.get(error as object)! > MAX_PAUSE);
  }

  async #attempt(context: Context): Promise<Response> {
    const settings = this.#settings;
    discardResponse(this.#failed?.response, this.#controller);
    this.#failed = undefined;
    this.#attempts++;
    this.#inFlight = true;
    this.isBlameless = false;
    // The context's own signal would not do: it never aborts once the task has
    // ended, and the body streams on.
    const controller = this.#controller = controllers.create();
    const scope = new Scope(scopeOf(context), {
      onAbort: (why) => controller.abort(why),
    });
    const due = settings.buffer > 0 ? now() + settings.timeout : undefined;

    let response: Response | undefined;
    const get = (name: string) => response!.headers.get(name);
    let feedback: Feedback;
    try {
      // As a method, a browser's `fetch` would throw.
      const send = this.#send;
      response = await send(
        ...this.#request.attempt(controller.signal, this.#canRepeat),
      );
      feedback = feedbackOfStatus(response.status, get);
      // The body of a refusal is waited for only if it turns out to be the result.
      if (due !== undefined && feedback.verdict === "accepted") {
        response = await buffered(response, settings, controller);
      }
      throwIfAborted(scope);
    } catch (error) {
      discardResponse(response, controller);
      // After a timeout, the call may be at its next attempt.
      if (!scope.aborted) this.#onError(error, response !== undefined);
      throw error;
    }

    this.#feedback = feedback;
    const retryAfter = () => readHeaders(get).retryAfter;
    const rule = afterResponse(response, feedback, retryAfter);
    this.#decide(response, undefined, rule);
    const isAccepted = feedback.verdict === "accepted";
    if (isAccepted && !this.#repeat && !this.#thrown) {
      return this.#deliver(response);
    }
    // Events, hooks and other calls see this error, so it has nothing but the status.
    const { status } = response;
    const error = Object.assign(new Error(`HTTP status ${status}`), { status });
    noteRetryAfter(error, retryAfter());
    const timeLeft = due === undefined || isAccepted ? undefined : due - now();
    this.#failed = { response, error, timeLeft };
    throw error;
  }

  /** Ends an attempt that has failed with `error`: in its body, if it `wasAnswered`. */
  #onError(error: unknown, wasAnswered: boolean): void {
    const request = this.#request;
    const kind = wasAnswered
      ? kindOf(error)
      : request.kindOf(error, this.#canRepeat);
    this.isBlameless = kind === "malformed" || kind === "final";
    this.#feedback = feedbackOfKind(error, kind);
    noteRetryAfter(error as Error, this.#feedback.retryAfter);
    const wasUnused = !wasAnswered &&
      (kind === "throttle" || request.neverLeft(error));
    this.#decide(undefined, error, afterError(kind, wasUnused));
  }

  /** Ends an attempt, and asks `shouldRetry`, or else `rule`, whether to repeat it. */
  #decide(response: Response | undefined, error: unknown, rule: Repeat): void {
    this.#inFlight = this.#repeat = false;
    if (!this.#canRepeat) return;
    const { shouldRetry } = this.#settings;
    try {
      const repeat = shouldRetry?.({
        request: this.#request.describe(),
        response,
        error,
        attempt: this.#attempts,
      }) ?? (rule === "if idempotent" ? this.#isIdempotent() : rule === "yes");
      checkBoolean("shouldRetry()", repeat);
      this.#repeat = repeat;
    } catch (error) {
      this.#thrown = { error };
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

  /** Reads `buffer` of a refusal that is the result, as its attempt would have. */
  async #bufferLate(response: Response, timeLeft: number): Promise<Response> {
    const settings = this.#settings;
    const controller = this.#controller;
    const abort = (reason: unknown) => controller.abort(reason);
    const scope = new Scope(this.#parent, { onAbort: abort });
    if (scope.aborted) abort(scope.reason);
    const freeSlots = this.holdSlots!(abort);
    const message =
      `Attempt ${this.#attempts} took over ${settings.timeout} ms`;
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
    new BodyTracker(
      response,
      this.#controller,
      this.#parent,
      this.holdSlots!,
      this.#settings.bodyTimeout,
    );
    return response;
  }
}

function noteRetryAfter(error: Error, retryAfter: number | undefined): void {
  if (retryAfter !== undefined) retryAfters.set(error, retryAfter);
}
