import {
  closedError,
  Connection,
  type Emitter,
  listenTo,
  type Subscriber,
  type Subscription,
} from "./_connection.ts";

interface Client extends Emitter {
  readonly status: string;
  readonly isCluster?: boolean;
  readonly manuallyClosing?: boolean;
  eval(...args: unknown[]): Promise<unknown>;
  evalsha(...args: unknown[]): Promise<unknown>;
  duplicate(...args: unknown[]): Client;
  connect(): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  disconnect(): void;
}

const never = (): null => null;

/** The copy connects when it is asked to, only once, and leaves no timer behind. */
const ONCE = {
  lazyConnect: true,
  disconnectTimeout: 0,
  retryStrategy: never,
  sentinelRetryStrategy: never,
  clusterRetryStrategy: never,
};

/** A client or cluster of `ioredis`, or of its fork `iovalkey`. */
export class IoredisConnection extends Connection {
  readonly #client: Client;

  constructor(client: Client) {
    super();
    this.#client = client;
  }

  /** Before version 6, `disconnect()` in an outage leaves one trace, and no event. */
  get isClosed(): boolean {
    const { status, manuallyClosing } = this.#client;
    return status === "end" ||
      status === "reconnecting" && manuallyClosing === true;
  }

  /** It forgets the commands that it meant to send after a reconnect. */
  override get isStranded(): boolean {
    return this.isClosed;
  }

  override watch(listener: () => void): () => void {
    return listenTo(this.#client, ["end"], listener);
  }

  subscribe(channel: string, { onMessage, onEnd }: Subscriber): Subscription {
    const client = this.#client;
    const copy = client.isCluster
      ? client.duplicate([], ONCE)
      : client.duplicate(ONCE);
    // `connect()` would say only that the connection is closed.
    let cause: unknown;
    copy.on("error", (error) => cause = error);
    copy.on("end", () => onEnd(cause));
    copy.on("message", (_channel, message) => onMessage(message!));
    return {
      ready: copy.connect().then(
        () => copy.subscribe(channel),
        (error) => Promise.reject(cause ?? error),
      ),
      close(): void {
        // It sets a timer for the socket to close, even if that has.
        if (copy.status !== "end") copy.disconnect();
      },
    };
  }

  protected run(
    by: "sha" | "source",
    script: string,
    keys: string[],
    args: string[],
  ): Promise<unknown> {
    // It would queue the command for ever.
    if (this.isClosed && this.#client.status !== "end") throw closedError();
    const method = by === "sha" ? "evalsha" : "eval";
    return this.#client[method](script, keys.length, ...keys, ...args);
  }
}
