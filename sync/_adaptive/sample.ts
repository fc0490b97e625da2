/** One attempt, as the parts of the controller see it. Times are in milliseconds. */
export interface Sample {
  /** How many attempts had been sent, and how many were in flight, with this one. */
  readonly number: number;
  readonly load: number;
  readonly sentAt: number;
  readonly timeout: number;
  /** Whether its refusal would say something about the server, and not the call. */
  readonly isWitness: boolean;
  /** Unset while it is in flight. `"unknown"` is as when the caller has aborted. */
  outcome?: "accepted" | "refused" | "timedOut" | "unknown";
  /** How long its outcome took. */
  took: number;
}

export function wasRefused({ outcome }: Sample): boolean {
  return outcome === "refused" || outcome === "timedOut";
}

/** Whether its time is that of the server's work, or a lower bound on that. */
export function wasTimed({ outcome }: Sample): boolean {
  return outcome === "accepted" || outcome === "timedOut";
}
