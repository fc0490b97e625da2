import { nextArrival } from "../../_internal/wait_list.ts";
import { Slots } from "../_limits/slots.ts";
import type { AnyLimit, LimitSet } from "./limit_set.ts";

/**
 * What has held back the first call of a lane.
 *
 * A call holds nothing while it waits, so it could starve between two limits that
 * others keep busy: each is taken again while it waits for the other.
 *
 * - `"waiting"`: it has only ever waited for `blocker`.
 * - `"passedOver"`: it has had to pass up a turn at one shared limit for want of
 *   another, first when the count of arrivals was `since`.
 * - `"starving"`: a later call has got through `blocker` since then. It will take
 *   its limits one after another, in an `ExternalAdmission`.
 */
export interface Delay {
  readonly phase: "waiting" | "passedOver" | "starving";
  readonly blocker: AnyLimit;
  readonly since: number | undefined;
}

/**
 * The delay of a call that `blocker`, one of `limits`, now holds back. With
 * `lostKeyTurn`, the limits of its key had allowed it, and no longer do.
 */
export function nextDelay(
  before: Delay | undefined,
  blocker: AnyLimit,
  limits: LimitSet,
  lostKeyTurn: boolean,
): Delay {
  let since = before?.since;
  const hasMoved = before && (before.blocker !== blocker || lostKeyTurn);
  if (hasMoved && limits.shares(blocker) && limits.pausedFor === 0) {
    since ??= nextArrival();
    // Slots come before rates, so it may as well wait for them in the usual way.
    const canWait = blocker instanceof Slots &&
      !(before.blocker instanceof Slots) && !lostKeyTurn;
    if (!canWait && blocker.latest > since) {
      return { phase: "starving", blocker, since };
    }
  }
  const phase = since === undefined ? "waiting" : "passedOver";
  return before?.blocker === blocker && before.phase === phase
    ? before
    : { phase, blocker, since };
}
