// Both clients behind one face. Each is loaded on first use, to spare children.
import type { RedisClient } from "../../sync/redis/types.ts";
import { type Address, HOST } from "./server.ts";

export const KINDS = ["ioredis", "redis"] as const;
export type Kind = typeof KINDS[number];

export interface Connection {
  client: RedisClient;
  /** Sends a command as it is. Not on a cluster. */
  send(...args: string[]): Promise<unknown>;
  isUp(): boolean;
  /** Waits for the replies that are due, and closes. */
  quit(): Promise<unknown>;
  destroy(): void;
}

export interface ClientOptions {
  protocol?: 2 | 3;
  keyPrefix?: string;
  /** With `false`, commands fail while there is no connection. */
  offlineQueue?: boolean;
  reconnect?: boolean;
  username?: string;
  password?: string;
  cluster?: boolean;
  /** Whether replies come in the client's other shapes. */
  reshape?: boolean;
}

export const RECONNECT_DELAY = 20;

export async function connect(
  kind: Kind,
  address: Address,
  options: ClientOptions = {},
): Promise<Connection> {
  const {
    protocol = 3,
    offlineQueue = true,
    reconnect = true,
    cluster,
    reshape,
    ...common
  } = options;
  const socket = typeof address === "string"
    ? { path: address }
    : { host: HOST, port: address };

  if (kind === "ioredis") {
    const { Cluster, Redis } = await import("ioredis");
    const client = cluster
      ? new Cluster([socket], { ...common, lazyConnect: true })
      : new Redis({
        ...socket,
        ...common,
        protocol,
        lazyConnect: true,
        enableOfflineQueue: offlineQueue,
        stringNumbers: reshape,
        enableAutoPipelining: reshape,
        maxRetriesPerRequest: null,
        retryStrategy: () => reconnect ? RECONNECT_DELAY : null,
      });
    await client.on("error", () => {}).connect();
    return {
      client,
      send: (name, ...args) => client.call(name!, ...args),
      isUp: () => client.status === "ready",
      quit: () => client.quit(),
      destroy: () => client.status === "end" || client.disconnect(),
    };
  }

  const { createClient, createCluster, RESP_TYPES } = await import("redis");
  const { Buffer } = await import("node:buffer");
  const client = cluster
    ? createCluster({ ...common, rootNodes: [{ socket }] })
    : createClient({
      ...common,
      RESP: protocol,
      disableOfflineQueue: !offlineQueue,
      socket: {
        ...socket,
        tls: false,
        reconnectStrategy: reconnect && RECONNECT_DELAY,
      },
      commandOptions: {
        typeMapping: reshape ? { [RESP_TYPES.BLOB_STRING]: Buffer } : {},
      },
    });
  client.on("error", () => {});
  await client.connect();
  return {
    client,
    send: (...args) =>
      (client as ReturnType<typeof createClient>).sendCommand(args),
    isUp: () => client.isReady,
    quit: () => client.close(),
    destroy: () => client.destroy(),
  };
}
