import { checkOptions, invalid, isSignal } from "./check.ts";
import type { AbortOptions } from "./types.ts";

/** Is told when a scope aborts. It must not throw. */
export interface Observer {
  onAbort(reason: unknown, scope: Scope): void;
}

/** The abort of one scope. `cleanup.ts` keeps the count, and says what it is for. */
export interface Abort {
  /** The abort that led to this one, unless the scope was aborted by its owner. */
  cause: Abort | undefined;
  /** Tasks that this abort has reached, and that have not ended. */
  running: number;
  /** Runs when `running` falls to 0. */
  onEnd: (() => void) | undefined;
}

/** The key under which a task's context gives its scope. */
export const SCOPE: unique symbol = Symbol("scope");

/** The key under which a signal of our making gives its scope. */
const OWNER = Symbol("scope");

type OwnedSignal = AbortSignal & { [OWNER]?: Scope };

/** Makes the controllers of tasks. See `shared_controller.ts`. */
export const controllers = {
  create: (): AbortController => new AbortController(),
};

/** A plain error that `isAbortError` knows. */
export function abortError(message: string): Error {
  const error = new Error(message);
  error.name = "AbortError";
  return error;
}

/** How many aborts are on their way down a tree. */
let aborting = 0;

/**
 * A node in a tree of cancellation: an abort reaches everything below it.
 *
 * A caller's signal is a root, with one listener for as long as it has
 * children. A wait subscribes by making a child, and unsubscribes by closing
 * it; both take constant time. A task gets a scope of its own, which makes an
 * `AbortSignal` only if the task asks for one.
 */
export class Scope {
  #observer: Observer | undefined;
  #parent: Scope | undefined;
  // The children form a ring, which `#first` enters at the oldest.
  #first: Scope | undefined;
  #previous: Scope = this;
  #next: Scope = this;
  /** Set by the first abort, or by a close, after which nothing aborts it. */
  #end: Abort | "closed" | undefined;
  #reason: unknown;
  /** In a root, the signal that it stands for. */
  #source: AbortSignal | undefined;
  /** The signal of the root above it, until the scope leaves the tree. */
  #origin: AbortSignal | undefined;
  /** Belongs to {@linkcode signalOf}. */
  controller: AbortController | undefined;

  /**
   * Under a parent that has aborted, the scope starts out aborted, and its
   * observer is not told: check `aborted`.
   */
  constructor(parent?: Scope, observer?: Observer, source?: AbortSignal) {
    this.#observer = observer;
    this.#source = this.#origin = source;
    if (!parent) return;
    if (parent.aborted) {
      this.#mark(parent.reason, parent);
      return;
    }
    this.#parent = parent;
    this.#origin = parent.#origin;
    const first = parent.#first;
    if (!first) {
      parent.#first = this;
      parent.#source?.addEventListener("abort", parent);
    } else {
      this.#next = first;
      this.#previous = first.#previous;
      first.#previous = this.#previous.#next = this;
    }
  }

  /**
   * Looks up the tree, so it is true even while an abort is still on its way
   * down. Otherwise a slot that one cancelled waiter frees could go to the next.
   */
  get aborted(): boolean {
    if (this.#end) return this.#end !== "closed";
    try {
      // With no abort under way there is no need to climb, which keeps the usual
      // answer equally cheap however deeply calls are nested.
      if (aborting === 0 && !this.#origin?.aborted) return false;
      const top = this.#top();
      return top.#end ? top.#end !== "closed" : !!top.#source?.aborted;
    } catch {
      // On workerd, the signal of another request cannot be read. Its listener will tell.
      return false;
    }
  }

  /** Why the scope aborted. Read it only if it has. */
  get reason(): unknown {
    const top = this.#top();
    if (typeof top.#end === "object") return top.#reason;
    const reason = top.#source?.reason;
    // The signals of React Native have no reason.
    return reason !== undefined
      ? reason
      : top.#source && (top.#reason ??= abortError("Aborted"));
  }

  /** The scope's own abort, once that has reached it. */
  get ownAbort(): Abort | undefined {
    return this.#end === "closed" ? undefined : this.#end;
  }

  /**
   * Tells the observer, then the children, oldest first, then the signal. `by`
   * is the aborted scope that this abort follows from, if that is not the parent.
   */
  abort(reason: unknown, by?: Scope): void {
    if (this.#mark(reason, by)) this.#notify(reason);
  }

  /**
   * Aborts several scopes as one: all read as aborted before any is told. One by
   * one, a lock that the first gives up could go to a waiter under the second.
   */
  static abortAll(scopes: Scope[], reason: unknown, by?: Scope): void {
    const marked = scopes.filter((scope) => scope.#mark(reason, by));
    for (const scope of marked) scope.#notify(reason);
  }

  /** Whether this is `ancestor`, or lies under it. */
  isWithin(ancestor: Scope): boolean {
    let scope = this as Scope | undefined;
    while (scope && scope !== ancestor) scope = scope.#parent;
    return scope !== undefined;
  }

  /** Leaves the tree. Unless it has aborted, the scope now never will. */
  close(): void {
    this.#end ??= "closed";
    const parent = this.#parent;
    this.#parent = this.#origin = this.#observer = undefined;
    if (!parent) return;
    const next = this.#next;
    if (next === this) {
      parent.#first = undefined;
      parent.#source?.removeEventListener("abort", parent);
      return;
    }
    if (parent.#first === this) parent.#first = next;
    next.#previous = this.#previous;
    this.#previous.#next = next;
    // A context that a user keeps must not keep its former siblings alive.
    this.#previous = this.#next = this;
  }

  /** Keeps Vue from wrapping the scope of a context that is in reactive state. */
  get [Symbol.toStringTag](): string {
    return "Scope";
  }

  /** Makes a root the listener of its signal. */
  handleEvent(): void {
    if (this.aborted) this.abort(this.reason);
  }

  /** Records the abort and leaves the tree. Says whether the scope was open. */
  #mark(reason: unknown, by = this.#parent): boolean {
    if (this.#end) return false;
    const observer = this.#observer;
    this.close();
    this.#observer = observer;
    this.#reason = reason;
    this.#end = { cause: by?.ownAbort, running: 0, onEnd: undefined };
    return true;
  }

  #notify(reason: unknown): void {
    aborting++;
    // A loop, for calls may be nested deeper than the stack allows.
    const path = [this.#tell(reason)];
    for (let scope; (scope = path.pop());) {
      const child = scope.#first;
      if (child) {
        child.#mark(reason);
        path.push(scope, child.#tell(reason));
      } else scope.controller?.abort(reason);
    }
    aborting--;
  }

  #tell(reason: unknown): Scope {
    const observer = this.#observer;
    this.#observer = undefined;
    observer?.onAbort(reason, this);
    return this;
  }

  /** Where the way up ends: at a root, or at a scope that has left the tree. */
  #top(): Scope {
    let top = this.#parent ?? this;
    while (top.#parent) top = top.#parent;
    return top;
  }
}

/** A signal that aborts with `scope`. The first call is the costly one. */
export function signalOf(scope: Scope): AbortSignal {
  if (!scope.controller) {
    scope.controller = controllers.create();
    (scope.controller.signal as OwnedSignal)[OWNER] = scope;
    if (scope.aborted) scope.controller.abort(scope.reason);
  }
  return scope.controller.signal;
}

const roots = new WeakMap<AbortSignal, Scope>();

/**
 * The scope that a signal stands for. A task's signal gives the task's scope, so
 * that a spread context joins the same tree as a whole one. Any other is a root.
 */
export function scopeOfSignal(signal: AbortSignal): Scope {
  const owner = (signal as OwnedSignal | undefined)?.[OWNER];
  // The signal of a lost lease reads as aborted before its scope does.
  if (owner && (owner.aborted || !signal.aborted)) return owner;
  let root = roots.get(signal);
  if (!root) {
    if (!isSignal(signal)) throw invalid("signal", "an AbortSignal", signal);
    roots.set(signal, root = new Scope(undefined, undefined, signal));
  }
  return root;
}

/**
 * Checks an options argument, and gives the scope that cancels the call, if
 * any. A task's context gives its own, without the cost of making its signal.
 */
export function scopeOf(options: AbortOptions | undefined): Scope | undefined {
  if (options === undefined) return undefined;
  const scope = (options as { [SCOPE]?: Scope } | null)?.[SCOPE];
  if (scope) return scope;
  checkOptions(options);
  const signal = options.signal ?? undefined;
  return signal === undefined ? undefined : scopeOfSignal(signal);
}

/** Throws the reason of a scope that has aborted. */
export function throwIfAborted(scope: Scope | undefined): void {
  if (scope?.aborted) throw scope.reason;
}
