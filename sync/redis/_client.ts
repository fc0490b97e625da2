// Tells which kind of client a limiter was given.

import { invalid, tagOf } from "../../_internal/check.ts";
import { BunConnection } from "./_bun.ts";
import type { Connection } from "./_connection.ts";
import { IoredisConnection } from "./_ioredis.ts";
import { NodeRedisConnection } from "./_node_redis.ts";
import type { RedisClient } from "./types.ts";

const SUPPORTED =
  'a client or cluster of "ioredis" 5 or 6, "iovalkey" or "redis" 5 or 6, or the RedisClient of Bun';

const connections = new WeakMap<RedisClient, Connection>();

/** The connection that all the limiters on a client share. Throws for an unknown kind. */
export function connectionOf(client: RedisClient): Connection {
  let connection = connections.get(client);
  if (connection === undefined) {
    connections.set(client, connection = connect(client));
  }
  return connection;
}

function connect(value: RedisClient): Connection {
  const client = Object(value);
  const has = (name: string) => typeof client[name] === "function";
  // A pool has no `duplicate`, and nor has a Sentinel client of `redis` 5.
  if (has("duplicate")) {
    if (tagOf(client) === "[object RedisClient]" && has("send")) {
      return new BunConnection(client);
    }
    // In `redis` 4, which has no `destroy`, a cluster sends a script to any node, and
    // `legacyMode` gives no promises.
    const isUnfit = !has("destroy") &&
      ("masters" in client || client.options?.legacyMode);
    if (has("evalSha") && !isUnfit) return new NodeRedisConnection(client);
    if (has("evalsha") && !isUnfit) return new IoredisConnection(client);
  }
  throw invalid("client", SUPPORTED, value);
}
