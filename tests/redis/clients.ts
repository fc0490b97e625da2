// Every client behind one face. Each is loaded on first use, to spare children.
import type { RedisClient } from "../../sync/redis/types.ts";
import { type Address, HOST } from "./server.ts";

/** The clients that every test runs on. */
export const KINDS = ["ioredis", "redis"] as const;
/** The rest, which only the tests in tests/clients have installed. */
export type Kind =
  | typeof KINDS[number]
  | "ioredis 5"
  | "iovalkey"
  | "redis 5"
  | "redis 4"
  | "bun";

/** The package of a client, with the types of its newest version. */
export async function load<T>(kind: Kind): Promise<T> {
  if (kind === "ioredis") return await import("ioredis") as T;
  if (kind === "redis") return await import("redis") as T;
  const file = new URL("../clients/redis_packages.ts", import.meta.url).href;
  const module = await (await import(file)).packages[kind]();
  return { ...module.default, ...module };
}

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
  /** In milliseconds: for `ioredis` how long a command may take, for `redis` a silence. */
  timeout?: number;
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
    timeout,
    ...common
  } = options;
  const socket = typeof address === "string"
    ? { path: address }
    : { host: HOST, port: address };

  if (kind === "bun") {
    const { RedisClient } = Reflect.get(globalThis, "Bun");
    const url = socket.path
      ? `redis+unix://${socket.path}`
      : `redis://${HOST}:${address}`;
    const client = new RedisClient(url, {
      autoReconnect: reconnect,
      enableOfflineQueue: offlineQueue,
    });
    await client.connect();
    return {
      client,
      send: (name, ...args) => client.send(name, args),
      isUp: () => client.connected,
      quit: () => client.send("PING", []).then(() => client.close()),
      destroy: () => client.close(),
    };
  }

  if (kind.startsWith("io")) {
    const { Cluster, Redis } = await load<typeof import("ioredis")>(kind);
    const client = cluster
      ? new Cluster([socket], { ...common, lazyConnect: true })
      : new Redis({
        ...socket,
        ...common,
        protocol,
        lazyConnect: true,
        commandTimeout: timeout,
        // Version 5 waits this long for a socket that has closed already.
        disconnectTimeout: kind === "ioredis" ? 2000 : 0,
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

  const { createClient, createCluster, RESP_TYPES } = await load<
    typeof import("redis")
  >(kind);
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
        socketTimeout: timeout,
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
    quit: () => kind === "redis 4" ? client.quit() : client.close(),
    destroy() {
      if (kind === "redis") client.destroy();
      else if (client.isOpen) client.disconnect();
    },
  };
}
