const { max, min } = Math;

/** Probes are this share of the outage's age apart, which is what its end may cost. */
const PROBE_SHARE = 1 / 4;
const SHORTEST_GAP = 100;
const LONGEST_GAP = 5000;
/** A run of refusals that is over this soon was a limit, or chance. */
const BRIEF = 500;
/** A server that nobody has called for this long may since have been up. */
const LONGEST_IDLE = 60_000;
/** Past this many pauses in a row, all but the longest count as silence. */
const MOST_PAUSES = 5;

/**
 * Keeps quiet while the server accepts nothing: single probes, ever further apart.
 *
 * - `"up"`: nothing is held back.
 * - `"parking"`: calls that are refused again, with no call accepted in between,
 *   wait to be probes. New calls go on.
 * - `"down"`: after a run of refusals, every call waits to be a probe.
 */
export class Outage {
  phase: "up" | "parking" | "down" = "up";
  #since = 0;
  #probedAt = 0;
  /** When the last of the parked calls is to be a probe. */
  #parkedUntil = 0;
  /** When the last call to be refused was sent. */
  #refusedAt = 0;
  /** From the first refusal since a call was accepted, to the last or its pause's end. */
  #silentFrom = 0;
  #silentUntil = -Infinity;
  /** The pauses that the server has asked for in that time. */
  #pauses: number[] = [];

  /** When the next call may leave. */
  get readyAt(): number {
    return this.phase === "down" ? this.#probeAfter(this.#probedAt) : 0;
  }

  /** Moves on to `phase`, unless it is further already. */
  begin(phase: "parking" | "down", time: number): void {
    if (this.phase === "down" || this.phase === phase) return;
    this.phase = phase;
    this.#since = this.#probedAt = this.#refusedAt = time;
  }

  /** Gives a parked call its time to be a probe, after those parked before it. */
  park(time: number): number {
    this.begin("parking", time);
    return this.#parkedUntil = this.#probeAfter(max(this.#parkedUntil, time));
  }

  onSend(time: number): void {
    this.#probedAt = time;
  }

  /**
   * `pause` is the time for which the server has said that it accepts nothing. Gives
   * for how long it has accepted nothing, less such pauses.
   */
  onRefused(sentAt: number, time: number, pause: number): number {
    if (sentAt > this.#silentUntil + LONGEST_IDLE) {
      this.#silentFrom = this.#silentUntil = time;
      this.#pauses = [];
    }
    const pauses = this.#pauses;
    if (pause > 0 && time >= this.#silentUntil) pauses.push(pause);
    this.#refusedAt = sentAt;
    // A server that only ever asks for pauses must not keep a call for ever.
    const excused = pauses.length > MOST_PAUSES
      ? pauses.reduce((a, b) => max(a, b))
      : pauses.reduce((a, b) => a + b, 0);
    this.#silentUntil = max(this.#silentUntil, time + pause);
    return this.#silentUntil - this.#silentFrom - excused;
  }

  /** Says whether this ends an outage that was more than brief. */
  onAccepted(sentAt: number): boolean {
    this.#silentUntil = -Infinity;
    // A call that left before the outage says nothing of its end.
    if (sentAt < this.#since) return false;
    const wasDown = this.phase === "down";
    this.phase = "up";
    this.#parkedUntil = 0;
    return wasDown && this.#refusedAt - this.#since > BRIEF;
  }

  #probeAfter(time: number): number {
    const gap = (time - this.#since) * PROBE_SHARE;
    return time + min(max(gap, SHORTEST_GAP), LONGEST_GAP);
  }
}
