// A `Call` is one call of an export. A `Run` is one call of a task by that
// export. They form a tree: a call has runs, and a run makes calls.

export class Call {
  runs = [];
  settled = false;
  /** Whether the export has returned. */
  isMade = false;
  /** The calls that may share a run with this one, itself included. */
  peers = [this];
  /** Why no further task of this call may start. */
  stopped;
  /** Whether `clear()` or `cancel()` has ended it, so that it has to settle. */
  dropped = false;

  /**
   * `source` is whatever has the call's signal. It is read only when needed,
   * for a context makes its signal on the first read.
   */
  constructor(fields) {
    const { name, traits = {}, claims = [], source, parent, limiter } = fields;
    Object.assign(this, { name, traits, claims, source, limiter });
    this.place = fields.place;
    /** The shared objects that it uses, which may depend on its key. */
    this.parts = this.place
      ? [limiter, ...this.place.parts]
      : limiter?.parts ?? [];
    this.isNested = parent !== undefined;
    this.hasParentContext = parent !== undefined && source === parent.context;
  }

  get aborted() {
    return this.source?.signal?.aborted === true;
  }

  /** Whether the call is on `limiter`, or on a `Policy` that uses it. */
  uses(limiter) {
    return this.parts.includes(limiter);
  }
}

export class Run {
  calls = [];
  settled = false;
  /** `{ error }`, from the task's failure until the user is told of it. */
  failure;
  /** The `Body` of its response, if the task is an inner `fetch`. */
  body;

  constructor(name, call, context) {
    Object.assign(this, { name, call, context });
  }

  get aborted() {
    return this.context.signal?.aborted === true;
  }

  /** What a cancelled task throws is no failure, and is told to nobody. */
  isUnheard() {
    return this.failure !== undefined && this.call.traits.reportsFirst &&
      !this.aborted;
  }
}
