import { noop } from "../../_internal/promise.ts";
import {
  Connection,
  type Emitter,
  listenTo,
  type Subscriber,
  type Subscription,
} from "./_connection.ts";

interface Client extends Emitter {
  readonly isOpen: boolean;
  /** Only a client of one server has these. */
  readonly options?: { socket?: object };
  eval(script: string, options: object): Promise<unknown>;
  evalSha(sha: string, options: object): Promise<unknown>;
  duplicate(overrides: object): Client;
  connect(): Promise<unknown>;
  subscribe(
    channel: string,
    listener: (message: string) => void,
  ): Promise<unknown>;
  destroy?(): unknown;
  disconnect(): unknown;
}

/** How a client and a cluster say that they will not connect again. */
const ENDINGS = ["end", "disconnect", "terminated"];

/** A client or cluster of the `redis` package. */
export class NodeRedisConnection extends Connection {
  readonly #client: Client;

  constructor(client: Client) {
    super();
    this.#client = client;
  }

  get isClosed(): boolean {
    return this.#client.isOpen === false;
  }

  override watch(listener: () => void): () => void {
    return listenTo(this.#client, ENDINGS, listener);
  }

  subscribe(channel: string, { onMessage, onEnd }: Subscriber): Subscription {
    const { options } = this.#client;
    // A subscriber is silent for long, which a `socketTimeout` would take for a fault.
    const socket = {
      ...options?.socket,
      socketTimeout: undefined,
      reconnectStrategy: false,
    };
    const copy = this.#client.duplicate(
      options ? { socket } : { minimizeConnections: true },
    );
    // Version 5 has only "error" to say that it has given up.
    for (const event of ["error", ...ENDINGS]) copy.on(event, onEnd);
    const destroy = async () =>
      await (copy.destroy ?? copy.disconnect).call(copy);
    let isWanted = true;
    return {
      ready: copy.connect().then(() =>
        // Closed while it was connecting, it may have connected all the same.
        isWanted
          ? copy.subscribe(channel, (text) => onMessage(text))
          : destroy()
      ),
      close(): void {
        isWanted = false;
        destroy().catch(noop);
      },
    };
  }

  protected run(
    by: "sha" | "source",
    script: string,
    keys: string[],
    args: string[],
  ): Promise<unknown> {
    const method = by === "sha" ? "evalSha" : "eval";
    return this.#client[method](script, { keys, arguments: args });
  }
}
