import type { Scope } from "../../_internal/scope.ts";
import type { OuterCall, Reservation } from "../_limits/outer_call.ts";
import type { RemoteJob } from "./_job.ts";
import type { Ticket } from "./_local_line.ts";
import type { Member } from "./_member.ts";

/**
 * Keeps a grant for the call of a `Policy` or `TaskQueue`, which may have more limits to
 * wait for. Counted now, several such calls could later start in a burst, and one that is
 * cancelled meanwhile would have used the rate.
 */
export function reserve<T>(
  member: Member,
  ticket: Ticket,
  job: RemoteJob<T>,
  outer: OuterCall,
  parent: Scope | undefined,
): void {
  const end = (isUsed: boolean): void => {
    if (!outer.reservations.delete(reservation)) return;
    if (isUsed) member.countStart(ticket);
    else member.giveBack(ticket);
    job.confirmation = member.confirmation(parent);
  };
  const reservation: Reservation = {
    holds(): boolean {
      member.checkLease();
      return ticket.state === "taken";
    },
    commit: () => end(true),
  };
  outer.reservations.add(reservation);
  ticket.onLost = (error) => {
    end(false);
    if (!outer.recall()) job.abort(error);
  };
  // A limiter of the user's may wrap this one, and call the task only afterwards.
  job.onEnd = (failed) => end(!failed && !job.scope.aborted);
}
