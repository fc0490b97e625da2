import { noop } from "../../_internal/promise.ts";
import {
  Connection,
  type Subscriber,
  type Subscription,
} from "./_connection.ts";

interface Client {
  readonly connected: boolean;
  onconnect: (() => void) | undefined;
  onclose: ((error: unknown) => void) | undefined;
  send(command: string, args: string[]): Promise<unknown>;
  duplicate(): Promise<Client>;
  connect(): Promise<unknown>;
  subscribe(
    channel: string,
    listener: (message: string) => void,
  ): Promise<unknown>;
  close(): void;
}

/**
 * Bun's own `RedisClient`. Its one `onclose` is the user's, and it looks the same closed
 * as when it is reconnecting. Only the error of a command tells the two apart.
 */
export class BunConnection extends Connection {
  readonly #client: Client;
  #hasFailed = false;
  #isProbing = false;

  constructor(client: Client) {
    super();
    this.#client = client;
  }

  get isClosed(): boolean {
    return this.#hasFailed &&= !this.#client.connected;
  }

  override probe(): void {
    if (this.#client.connected || this.#isProbing) return;
    this.#isProbing = true;
    this.#send("PING", []).catch(noop).then(() => this.#isProbing = false);
  }

  subscribe(channel: string, { onMessage, onEnd }: Subscriber): Subscription {
    const copy = this.#client.duplicate();
    let isWanted = true;
    return {
      ready: copy.then(async (copy) => {
        copy.onclose = onEnd;
        if (isWanted) await copy.connect();
        if (isWanted) await copy.subscribe(channel, (text) => onMessage(text));
        // It reconnects by itself, and would not say that it has missed messages.
        copy.onconnect = () => onEnd();
      }),
      close(): void {
        isWanted = false;
        copy.then((copy) => copy.close()).catch(noop);
      },
    };
  }

  protected run(
    by: "sha" | "source",
    script: string,
    keys: string[],
    args: string[],
  ): Promise<unknown> {
    const command = by === "sha" ? "EVALSHA" : "EVAL";
    return this.#send(command, [script, `${keys.length}`, ...keys, ...args]);
  }

  async #send(command: string, args: string[]): Promise<unknown> {
    try {
      return await this.#client.send(command, args);
    } catch (error) {
      this.#hasFailed = String(error).includes("Connection has failed");
      throw error;
    }
  }
}
