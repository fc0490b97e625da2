import { Scope } from "../../_internal/scope.ts";
import { SharedTimer } from "../../_internal/shared_timer.ts";
import { BodyWatch, type ReadObserver } from "./_body_watch.ts";
import { nodeBodyOf, watchNodeBody } from "./_node_body.ts";
import { hasWebBody, watchWebBody } from "./_web_body.ts";

/**
 * A reader that asks for no chunk in this time gives up its slots. A slow disk is
 * quicker, and a reader that has walked away holds nobody up for long.
 */
const IDLE_TIME = 1000;

/** Closes the scope of a body that nobody can read any more. */
let abandoned: FinalizationRegistry<Scope> | undefined;

/** The bodies that nobody is reading, and that still hold slots, oldest first. */
const idleTimers = /* @__PURE__ */ new Map<BodyTracker, SharedTimer>();

/** Keeps the tracker of a body that a page cannot read, but can still abort. */
const opaqueBodies = /* @__PURE__ */ new WeakMap<Response, BodyTracker>();

/** Aborts `target` with `parent`. It is held weakly, as `parent` may live for ever. */
function linkWeakly(parent: Scope, target: BodyTracker): Scope {
  // React Native lacks this, and so do Workers with a date before 2025-05-05.
  if (typeof FinalizationRegistry !== "function") {
    return new Scope(parent, { onAbort: target.abort.bind(target) });
  }
  const ref = new WeakRef(target);
  const scope = new Scope(parent, {
    onAbort: (why) => ref.deref()?.abort(why),
  });
  abandoned ??= new FinalizationRegistry(closeScope);
  abandoned.register(target, scope);
  return scope;
}

function closeScope(scope: Scope): void {
  scope.close();
}

/**
 * Holds the slots of a call while its body is being read, and passes the caller's
 * abort on until the body has ended.
 */
export class BodyTracker implements ReadObserver {
  abortReason: unknown;
  readonly #controller: AbortController;
  readonly #holdSlots: () => () => void;
  readonly #scope: Scope | undefined;
  /** How many bodies, of the response and its clones, have not ended. */
  #open = 0;
  #pendingReads = 0;
  #freeSlots: (() => void) | undefined;

  /** `controller` aborts the request, and `parent` is the caller's scope. */
  constructor(
    response: Response,
    controller: AbortController,
    parent: Scope | undefined,
    holdSlots: () => () => void,
    bodyTimeout: number,
  ) {
    this.#controller = controller;
    this.#holdSlots = holdSlots;
    const isWeb = hasWebBody(response);
    const nodeBody = isWeb ? undefined : nodeBodyOf(response);
    if (isWeb || nodeBody) {
      const watch = new BodyWatch(this, bodyTimeout);
      if (nodeBody) watchNodeBody(nodeBody, watch, controller);
      else watchWebBody(response, watch);
      this.#freeSlots = holdSlots();
      this.#releaseIn(undefined);
    } else if (response.type === "opaque") opaqueBodies.set(response, this);
    else return;
    this.#scope = parent && linkWeakly(parent, this);
    if (parent?.aborted) this.abort(parent.reason);
  }

  abort(reason: unknown): void {
    this.abortReason = reason;
    this.#controller.abort(reason);
    this.#release();
  }

  #release(): void {
    const free = this.#freeSlots;
    this.#freeSlots = undefined;
    this.#stopTimer();
    free?.();
  }

  #releaseIn(ms: number | undefined): void {
    idleTimers.set(this, new SharedTimer(ms, () => this.#release()));
  }

  #stopTimer(): void {
    idleTimers.get(this)?.clear();
    idleTimers.delete(this);
  }

  /** Frees the slots that wait for a timer which is lost. */
  static releaseLost(): void {
    for (const [body, timer] of idleTimers) {
      if (!timer.lost) return;
      body.#release();
    }
  }

  onOpen(): void {
    this.#open++;
  }

  onReadStart(): void {
    this.#stopTimer();
    this.#freeSlots ??= this.#holdSlots();
    this.#pendingReads++;
  }

  onReadEnd(): void {
    if (--this.#pendingReads === 0) this.#releaseIn(IDLE_TIME);
  }

  onClose(wasReading: boolean): void {
    if (--this.#open === 0) this.#scope?.close();
    if (wasReading) this.#pendingReads--;
    if (this.#pendingReads === 0) this.#release();
  }
}
