/** A start that a limiter has granted, and counts only when the task is really called. */
export interface Reservation {
  /** Asked just before the start. Says whether it still holds. */
  holds(): boolean;
  commit(): void;
}

/**
 * The call of a `Policy` or `TaskQueue` that is being passed to another limiter. Its
 * weight is meant for rates, and may name units that this limiter does not know.
 */
export interface OuterCall {
  /** Set when the task has failed. Settles once that has been heard. */
  readonly heard: Promise<void> | undefined;
  /** Set while the task would not be started, for another's failure is barrier. */
  readonly barrier: Promise<void> | undefined;
  /** A limiter adds one, and deletes it if the call leaves without a start. */
  readonly reservations: Set<Reservation>;
  /** A reservation is lost. Sends the call back to its line, and says whether it could. */
  recall(): boolean;
}

/** The key of an {@linkcode OuterCall} in the options that the limiter is given. */
export const OUTER_CALL: unique symbol = Symbol("outer call");

export function outerCallOf(
  options: object | undefined,
): OuterCall | undefined {
  return (options as { [OUTER_CALL]?: OuterCall } | undefined)?.[OUTER_CALL];
}
