import { checkBoolean } from "../../_internal/check.ts";
import {
  controllers,
  Scope,
  scopeOf,
  throwIfAborted,
} from "../../_internal/scope.ts";
import type { Context } from "../../async/types.ts";
import { type CallHooks, type Feedback, HOOKS } from "../_feedback.ts";
import type { Weight } from "../limiter.ts";
import type { Policy } from "../policy.ts";
import { BodyTracker, discardBody } from "./_body.ts";
import { buffered } from "./_buffer.ts";
import { readHeaders } from "./_headers.ts";
import type { SavedRequest, Send } from "./_request.ts";
import { feedbackOfStatus } from "./_status.ts";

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
export interface FetchSettings {
  readonly retries: boolean;
  readonly buffer: number;
  readonly shouldRetry:
    | ((attempt: FetchAttempt) => boolean | undefined)
    | undefined;
}

/** The statuses, throttles aside, after which the same request may succeed. */
const TRANSIENT = [408, 500, 502, 503, 504, 529];

/** The default `maxPause`, which bounds a `Retry-After` without `adaptive` too. */
const MAX_PAUSE = 300_000;

/** The `Retry-After` behind a failure, if no adaptive policy has taken it on. */
export const retryAfters: WeakMap<object, number> =
  /* @__PURE__ */ new WeakMap();

/** One call to `fetch`: its attempts, and the rules that say whether one follows. */
export class FetchCall implements CallHooks {
  holdSlots?: () => () => void;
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
  /** A response that failed the attempt. It is the result if no other follows. */
  #failed: { response: Response; error: Error } | undefined;
  /** What `shouldRetry` has thrown. */
  #thrown: { error: unknown } | undefined;

  constructor(settings: FetchSettings, request: SavedRequest, send: Send) {
    this.#settings = settings;
    this.#request = request;
    this.#send = send;
    this.#parent = scopeOf(request);
    this.#canRepeat = settings.retries && !request.isStream;
  }

  async run<K>(
    policy: Policy<K>,
    key: K,
    weight: Weight | undefined,
  ): Promise<Response> {
    BodyTracker.releaseLost();
    const hooked = { signal: this.#request.signal, key, weight, [HOOKS]: this };
    try {
      return await policy.run((context) => this.#attempt(context), hooked);
    } catch (error) {
      const failed = this.#failed;
      if (failed && failed.error === error && !this.#thrown) {
        return this.#deliver(failed.response);
      }
      discardBody(failed?.response);
      throw this.#thrown ? this.#thrown.error : error;
    }
  }

  feedback(): Feedback {
    if (this.#failed && this.#feedback.retryAfter !== undefined) {
      retryAfters.delete(this.#failed.error);
    }
    return this.#feedback;
  }

  mayRepeat(error: unknown): boolean {
    // Only a timeout fails an attempt that is still in flight.
    if (this.#inFlight) {
      this.#decide(undefined, error, () => this.#request.isIdempotent);
    }
    return this.#repeat && !(retryAfters.get(error as object)! > MAX_PAUSE);
  }

  async #attempt(context: Context): Promise<Response> {
    const request = this.#request;
    const { buffer } = this.#settings;
    discardBody(this.#failed?.response);
    this.#failed = undefined;
    this.#attempts++;
    this.#inFlight = true;
    // The context's own signal would not do: it never aborts once the task has
    // ended, and the body streams on.
    const controller = this.#controller = controllers.create();
    const { signal } = controller;
    const scope = new Scope(scopeOf(context), {
      onAbort: (why) => controller.abort(why),
    });

    let response: Response | undefined;
    const get = (name: string) => response!.headers.get(name);
    let feedback: Feedback;
    try {
      // As a method, a browser's `fetch` would throw.
      const send = this.#send;
      const input = request.input(!this.#canRepeat);
      response = await send(input, { ...request.init, signal });
      feedback = feedbackOfStatus(response.status, get);
      if (buffer > 0 && feedback.verdict === "accepted") {
        response = await buffered(response, buffer);
      }
      throwIfAborted(scope);
    } catch (error) {
      discardBody(response);
      // After a timeout, the call may be at its next attempt.
      if (scope.aborted) throw error;
      const malformed = request.isMalformed(error);
      this.#feedback = { verdict: malformed ? "unknown" : "unavailable" };
      this.#decide(
        undefined,
        error,
        () => !malformed && (request.isIdempotent || request.neverLeft(error)),
      );
      throw error;
    }

    this.#feedback = feedback;
    this.#decide(response, undefined, () => this.#isRetriable(response));
    if (feedback.verdict === "accepted" && !this.#repeat && !this.#thrown) {
      return this.#deliver(response);
    }
    // Events, hooks and other calls see this error, so it has nothing but the status.
    const { status } = response;
    const error = Object.assign(new Error(`HTTP status ${status}`), { status });
    const { retryAfter } = readHeaders(get);
    if (retryAfter !== undefined) retryAfters.set(error, retryAfter);
    this.#failed = { response, error };
    throw error;
  }

  #isRetriable({ ok, status, headers, redirected }: Response): boolean {
    if (ok) return false;
    const advice = headers.get("x-should-retry") ??
      headers.get("stripe-should-retry");
    if (advice === "true" || advice === "false") return advice === "true";
    const throttled = this.#feedback.verdict === "throttled";
    // After a redirect it is the second request that was refused, not the first.
    if (throttled && !redirected) return true;
    return (throttled || TRANSIENT.includes(status)) &&
      this.#request.isIdempotent;
  }

  /** Ends an attempt, and asks `shouldRetry`, or else `rule`, whether to repeat it. */
  #decide(
    response: Response | undefined,
    error: unknown,
    rule: () => boolean,
  ): void {
    this.#inFlight = this.#repeat = false;
    if (!this.#canRepeat) return;
    const { shouldRetry } = this.#settings;
    try {
      const repeat = shouldRetry?.({
        request: this.#request.describe(),
        response,
        error,
        attempt: this.#attempts,
      }) ?? rule();
      checkBoolean("shouldRetry()", repeat);
      this.#repeat = repeat;
    } catch (error) {
      this.#thrown = { error };
    }
  }

  #deliver(response: Response): Response {
    new BodyTracker(response, this.#controller, this.#parent, this.holdSlots!);
    return response;
  }
}
