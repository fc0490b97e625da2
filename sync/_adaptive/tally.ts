/** The calls from some point on. Those that have not been refused count as accepted. */
export class Tally {
  readonly start: number;
  /** The number of the last call before it. */
  readonly after: number;
  refused = 0;

  constructor(start: number, after: number) {
    this.start = start;
    this.after = after;
  }

  /** How many were accepted, up to call `number`. */
  accepted(number: number): number {
    return number - this.after - this.refused;
  }

  /** Their rate up to the time `end`, in calls a millisecond. It counts at least one. */
  rate(number: number, end: number): number {
    return Math.max(this.accepted(number), 1) / Math.max(end - this.start, 1);
  }
}
