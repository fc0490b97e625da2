/**
 * A connected client or cluster of the `ioredis` or the `redis` package. It
 * stays the caller's to close.
 */
export type RedisClient =
  & {
    /** Runs a script. */
    eval(...args: never): unknown;
    /** Makes the second connection, on which waiters are told their turn. */
    duplicate(...args: never): unknown;
  }
  & (
    | {
      /** Runs a cached script, as `ioredis` spells it. */
      evalsha(...args: never): unknown;
    }
    | {
      /** Runs a cached script, as `redis` spells it. */
      evalSha(...args: never): unknown;
    }
  );
