// All that differs between `ioredis` and `redis`.

import { invalid } from "../../_internal/check.ts";
import { noop } from "../../_internal/promise.ts";
import type { RedisClient } from "./types.ts";

/** A client of either package, with the members of both. */
interface Client {
  eval(...args: unknown[]): Promise<unknown>;
  evalsha?(...args: unknown[]): Promise<unknown>;
  evalSha?(...args: unknown[]): Promise<unknown>;
  duplicate(...args: unknown[]): Client;
  isCluster?: boolean;
  status?: string;
  isOpen?: boolean;
  connect(): Promise<unknown>;
  subscribe(...args: unknown[]): Promise<unknown>;
  on(event: string, listener: (...args: string[]) => void): unknown;
  off(event: string, listener: () => void): unknown;
  destroy?(): unknown;
  disconnect(): unknown;
}

/** A Lua script. Without its SHA-1, the source is sent every time. */
export interface Script {
  source: string;
  sha?: string;
}

/** Accepts a client of either package. A pool cannot subscribe. */
export function checkClient(value: RedisClient): void {
  const client = value as unknown as Client | undefined;
  const methods = [client?.evalsha ?? client?.evalSha, client?.duplicate];
  if (methods.every((method) => typeof method === "function")) return;
  throw invalid("client", "an ioredis or redis client", value);
}

/**
 * Runs a script. It goes through the client's own `eval` methods, which add its
 * `keyPrefix` and find the cluster node. The reply is one string, which neither
 * the protocol version nor a client's type mapping can reshape.
 */
export async function evaluate(
  redis: RedisClient,
  { source, sha }: Script,
  keys: string[],
  args: string[],
): Promise<string> {
  const client = redis as unknown as Client;
  const rest = client.evalSha
    ? [{ keys, arguments: args }]
    : [keys.length, ...keys, ...args];
  if (sha !== undefined) {
    try {
      const cached = client.evalSha ?? client.evalsha!;
      return String(await cached.call(client, sha, ...rest));
    } catch (error) {
      if (!String(error).includes("NOSCRIPT")) throw error;
    }
  }
  return String(await client.eval(source, ...rest));
}

/** What a subscription reports. It reports nothing once it has ended. */
export interface Subscriber {
  onMessage(message: string): void;
  /** Messages arrive from now on. Earlier ones may have been missed. */
  onReady(): void;
  /** The subscription could not be made. It has ended. */
  onError(error: unknown): void;
  /** The subscription has ended, with its connection or the user's. */
  onEnd(): void;
}

/** How the clients and clusters say that they will not connect again. */
const ENDINGS = ["end", "disconnect", "terminated"];

/** Whether a client was closed, or has given up. */
export function isClosed(redis: RedisClient): boolean {
  const { status, isOpen } = redis as unknown as Client;
  return status === "end" || isOpen === false;
}

async function destroy(client: Client | undefined): Promise<void> {
  await (client?.destroy ?? client?.disconnect)?.call(client);
}

/**
 * Subscribes on a new connection, and gives a function that closes it. It ends
 * with the user's client at the latest.
 */
export function subscribe(
  redis: RedisClient,
  channel: string,
  subscriber: Subscriber,
): () => void {
  const original = redis as unknown as Client;
  let client: Client | undefined;
  let open = true;
  const close = (): void => {
    open = false;
    for (const event of ENDINGS) original.off(event, end);
    // ioredis sets a timer for a socket to close, even if it has.
    if (client?.status !== "end") destroy(client).catch(noop);
  };
  const receive = (message: string) => open && subscriber.onMessage(message);
  const listen = async (client: Client): Promise<void> => {
    await client.subscribe(channel, ...original.evalSha ? [receive] : []);
    if (open) subscriber.onReady();
  };
  const end = (): void => {
    if (!open) return;
    close();
    subscriber.onEnd();
  };
  const start = async (): Promise<void> => {
    // Each client has one of these options, and ignores the other. Both keep
    // it from connecting before, or to more nodes than, it is asked to.
    const lazy = { lazyConnect: true, minimizeConnections: true };
    const copy = client = original.isCluster
      ? original.duplicate([], lazy)
      : original.duplicate(lazy);
    // The user's own client reports an outage. Unheard, this would be thrown.
    copy.on("error", noop);
    copy.on("message", (_channel, message) => receive(message!));
    await copy.connect();
    await listen(copy);
    copy.on("ready", () => listen(copy).catch(fail));
    for (const event of ENDINGS) copy.on(event, end);
  };
  const fail = (error: unknown): void => {
    if (!open) return;
    close();
    subscriber.onError(error);
  };
  for (const event of ENDINGS) original.on(event, end);
  start().catch(fail);
  return close;
}
