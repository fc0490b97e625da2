import { noop } from "../../_internal/promise.ts";
import { Scope } from "../../_internal/scope.ts";
import { Timer } from "../../_internal/timer.ts";
import { nextTurn, type Scheduled } from "../../_internal/turn.ts";
import { isByteStream, relay, shadow } from "./_relay.ts";

/**
 * A reader that asks for no chunk in this time gives up its slots. A slow disk is
 * quicker, and a reader that has walked away holds nobody up for long.
 */
const IDLE_TIME = 1000;

/** The methods that read a whole body. */
const CONSUMERS = [
  "arrayBuffer",
  "blob",
  "bytes",
  "formData",
  "json",
  "text",
] as const;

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
 * abort on until the body has ended. It hears of reads by shadowing the methods of
 * the real `Response`: a copy would lose `url` and `type`, and cost a stream.
 */
export class BodyTracker {
  readonly #controller: AbortController;
  readonly #holdSlots: () => () => void;
  readonly #scope: Scope | undefined;
  /** The response and its clones, until their bodies end. */
  readonly #open = new Set<Response>();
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
    this.#track(response);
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

  /** Holds the slots while `read` is pending. It ends the body, unless `hasMore`. */
  async #during<T>(
    response: Response,
    read: Promise<T>,
    hasMore?: (result: T) => boolean,
  ): Promise<T> {
    this.#idle?.clear();
    this.#freeSlots ??= this.#holdSlots();
    this.#pendingReads++;
    let more;
    try {
      const result = await read;
      more = hasMore?.(result);
      return result;
    } finally {
      if (!more) this.#open.delete(response);
      if (this.#open.size === 0) this.#scope?.close();
      if (--this.#pendingReads === 0) {
        if (more) this.#idle = new Timer(IDLE_TIME, () => this.#release());
        else this.#release();
      }
    }
  }

  #track(response: Response): Response {
    this.#open.add(response);
    const override = (name: keyof Response, value: () => unknown) =>
      shadow(response, name, { value, writable: true });
    for (const name of CONSUMERS) {
      const consume: (() => Promise<unknown>) | undefined = response[name];
      if (!consume) continue;
      // A second read fails, and must not count as the end of the first.
      override(
        name,
        () =>
          response.bodyUsed
            ? consume.call(response)
            : this.#during(response, consume.call(response)),
      );
    }

    let source = response.body!;
    const { clone } = response;
    override("clone", () => {
      const copy = clone.call(response);
      // Cloning gives the original a new stream.
      source = Reflect.get(Object.getPrototypeOf(response), "body", response);
      return this.#track(copy);
    });

    // The real stream stays unlocked until it is read, so that `text()` still works.
    let reader: ReadableStreamDefaultReader | undefined;
    const open = () => reader ??= source.getReader();
    let body: ReadableStream | undefined;
    shadow(response, "body", {
      get: () =>
        body ??= relay({
          read: () =>
            this.#during(response, open().read(), ({ done }) => !done),
          cancel: (reason) => {
            const cancelled = open().cancel(reason);
            // The body ends now, though `cancelled` may wait for a clone.
            this.#during(response, Promise.resolve());
            return cancelled;
          },
        }, isByteStream(source)),
    });
    return response;
  }
}
