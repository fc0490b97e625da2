import { noop } from "../../_internal/promise.ts";
import { Scope } from "../../_internal/scope.ts";
import { Timer } from "../../_internal/timer.ts";
import { nextTurn, type Scheduled } from "../../_internal/turn.ts";
import { observeReads, type ReadObserver } from "./_reads.ts";

/**
 * A reader that asks for no chunk in this time gives up its slots. A slow disk is
 * quicker, and a reader that has walked away holds nobody up for long.
 */
const IDLE_TIME = 1000;

/** Closes the scope of a body that nobody can read any more. */
let abandoned: FinalizationRegistry<Scope> | undefined;

/** Cancels a body that nobody will read, which frees its connection. */
export function discardBody(response: Response | undefined): void {
  response?.body?.cancel?.().catch(noop);
}

/** Aborts `target` with `parent`. It is held weakly, as `parent` may live for ever. */
function linkWeakly(parent: Scope, target: BodyTracker): Scope {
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
  open = 1;
  readonly #controller: AbortController;
  readonly #holdSlots: () => () => void;
  readonly #scope: Scope | undefined;
  #pendingReads = 0;
  #freeSlots: (() => void) | undefined;
  #idle: Scheduled | undefined;

  /** `controller` aborts the request, and `parent` is the caller's scope. */
  constructor(
    response: Response,
    controller: AbortController,
    parent: Scope | undefined,
    holdSlots: () => () => void,
  ) {
    this.#controller = controller;
    this.#holdSlots = holdSlots;
    // There is no body, or it is not a web stream, as from `node-fetch`.
    if (!response.body?.getReader) return;
    observeReads(response, this);
    this.#freeSlots = holdSlots();
    this.#idle = nextTurn(() => this.#release());
    this.#scope = parent && linkWeakly(parent, this);
    if (parent?.aborted) this.abort(parent.reason);
  }

  abort(reason: unknown): void {
    this.#controller.abort(reason);
    this.#release();
  }

  #release(): void {
    const free = this.#freeSlots;
    this.#freeSlots = undefined;
    this.#idle?.clear();
    free?.();
  }

  onReadStart(): void {
    this.#idle?.clear();
    this.#freeSlots ??= this.#holdSlots();
    this.#pendingReads++;
  }

  onReadEnd(more: boolean): void {
    if (this.open === 0) this.#scope?.close();
    if (--this.#pendingReads > 0) return;
    if (more) this.#idle = new Timer(IDLE_TIME, () => this.#release());
    else this.#release();
  }
}
