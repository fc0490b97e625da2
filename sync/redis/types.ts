/**
 * A connected client or cluster of `ioredis` 5 or 6, `iovalkey` or `redis` 5 or 6, or
 * Bun's own `RedisClient`. It stays the caller's to close.
 */
export type RedisClient =
  & {
    /** Makes the second connection, on which waiters are told their turn. */
    duplicate(...args: never): unknown;
  }
  & (
    | {
      /** Runs a script. */
      eval(...args: never): unknown;
      /** Runs a cached script, as `ioredis` and `iovalkey` spell it. */
      evalsha(...args: never): unknown;
    }
    | {
      /** Runs a script. */
      eval(...args: never): unknown;
      /** Runs a cached script, as `redis` spells it. */
      evalSha(...args: never): unknown;
    }
    | {
      /** Sends any command, on Bun's client. */
      send(...args: never): unknown;
    }
  );
