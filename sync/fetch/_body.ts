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

/** Whether `response` has a body whose reads can be watched. */
export function hasBody(response: Response): boolean {
  return hasWebBody(response) || nodeBodyOf(response) !== undefined;
}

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
  readonly #takeSlots: () => () => void;
  readonly #scope: Scope | undefined;
  /** How many bodies, of the response and its clones, have not ended. */
  #open = 0;
  #pendingReads = 0;
  #freeSlots: (() => void) | undefined;

  /**
   * `controller` aborts the request, and `parent` is the caller's scope. `freeSlots`
   * frees the slots that the attempt has kept, and `takeSlots` takes them again.
   */
  constructor(
    response: Response,
    controller: AbortController,
    parent: Scope | undefined,
    freeSlots: (() => void) | undefined,
    takeSlots: () => () => void,
    bodyTimeout: number,
  ) {
    this.#controller = controller;
    this.#takeSlots = takeSlots;
    if (hasBody(response)) {
      const watch = new BodyWatch(this, bodyTimeout);
      if (hasWebBody(response)) watchWebBody(response, watch);
      else watchNodeBody(nodeBodyOf(response)!, watch, controller);
      this.#freeSlots = freeSlots ?? takeSlots();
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
    this.#freeSlots ??= this.#takeSlots();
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
