import { noop } from "../../_internal/promise.ts";

/** A Lua script. Without its SHA-1, the source is sent every time. */
export interface Script {
  readonly source: string;
  readonly sha?: string;
}

/** What a subscription reports. */
export interface Subscriber {
  onMessage(message: string): void;
  /** Its connection is gone. May come more than once, and after it was closed. */
  onEnd(cause?: unknown): void;
}

/** A second connection, which listens to one channel. It is used until it first drops. */
export interface Subscription {
  /** Resolves when messages arrive. */
  readonly ready: Promise<unknown>;
  close(): void;
}

/** The events of a client, where it has any. */
export interface Emitter {
  on(event: string, listener: (...args: string[]) => void): unknown;
  off(event: string, listener: () => void): unknown;
}

/** How often a call lets another bring the script: that may be to another node. */
const MOST_WAITS = 3;

/** The error of a command on a client that is stranded. */
export function closedError(): Error {
  return new Error("The Redis client is closed");
}

/** The user's client, behind one face for every kind. */
export abstract class Connection {
  /** Set while a call brings Redis a script, so that a thousand others need not. */
  #loading: Promise<void> | undefined;

  /** Whether the client was closed, or has given up. */
  abstract readonly isClosed: boolean;

  /** Whether it was closed in such a way that its commands may never settle. */
  get isStranded(): boolean {
    return false;
  }

  /**
   * Runs a script. That goes through the client's own methods, which add its
   * `keyPrefix` and find the cluster node.
   */
  async evaluate(
    { source, sha }: Script,
    keys: string[],
    args: string[],
  ): Promise<unknown> {
    if (sha === undefined) return await this.run("source", source, keys, args);
    for (let waits = 0;; waits++) {
      try {
        return await this.run("sha", sha, keys, args);
      } catch (error) {
        if (!String(error).includes("NOSCRIPT")) throw error;
      }
      if (this.#loading === undefined || waits === MOST_WAITS) break;
      await this.#loading;
    }
    const reply = Promise.resolve(this.run("source", source, keys, args));
    const done = () => void (this.#loading = undefined);
    this.#loading = reply.then(done, done);
    return await reply;
  }

  /** Has `listener` called when the client may have been closed, until it is told to stop. */
  watch(_listener: () => void): () => void {
    return noop;
  }

  /** Brings `isClosed` up to date soon, for a client that does not show it. */
  probe(): void {}

  abstract subscribe(channel: string, subscriber: Subscriber): Subscription;

  protected abstract run(
    by: "sha" | "source",
    script: string,
    keys: string[],
    args: string[],
  ): Promise<unknown>;
}

/** Listens to some events, and gives the way to stop. A wrapped client may have none. */
export function listenTo(
  emitter: Partial<Emitter>,
  events: string[],
  listener: () => void,
): () => void {
  for (const event of events) emitter.on?.(event, listener);
  return () => events.forEach((event) => emitter.off?.(event, listener));
}
