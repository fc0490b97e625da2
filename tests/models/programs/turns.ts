// The order in which the calls of a queue take their turns. A call has its turn
// when its task starts or, before that, when it goes to another limiter.
//
// A turn is given some microtasks before it shows. So a call counts as passed
// over only if it was in line when everything was last at rest, and is still
// wanted afterwards: it starts after all, or is in line at the next rest.

import { Breaker } from "./limits.ts";

/** How many calls of one key may wait at other limiters. */
const MOST_AT_OTHERS = 8;

const isSameLine = (a, b) =>
  a.limiter === b.limiter && a.place.key === b.place.key;

/** Watches the calls that have a `place` in a queue. */
export class Turns {
  /** In order of arrival. */
  #calls = [];
  #hadTurn = new Set();
  /** Those that waited for their first turn at the last rest. */
  #inLine = [];
  /** Of those, the ones that nothing of their own key held back. */
  #ready = new Set();
  /** For a call that seems to be passed over: by whom. */
  #passedBy = new Map();
  /** For a call that waits at another limiter: the options given to that. */
  #atOthers = new Map();
  #clock;
  #report;

  constructor(clock, report) {
    this.#clock = clock;
    this.#report = report;
  }

  onCall(call) {
    if (!call.place?.showsTurn) return;
    this.#calls.push(call);
    // It may take what the others of its key were ready for.
    for (const other of this.#ready) {
      if (isSameLine(call, other)) this.#ready.delete(other);
    }
  }

  onStart(call) {
    if (!call.place?.showsTurn) return;
    if (call.place.firstOther) this.#atOthers.delete(call);
    else this.#onTurn(call);
  }

  /** An attempt has failed, or was refused. The next goes to the back. */
  onBackoff(call) {
    this.#hadTurn.add(call);
    this.#passedBy.delete(call);
  }

  /** `call` goes to another limiter. Gives the function to call when that returns. */
  onOtherLimiter(call, options) {
    this.#onTurn(call);
    this.#atOthers.set(call, options);
    const crowd = [...this.#atOthers].filter(([other]) =>
      isSameLine(call, other)
    );
    // A limiter need not drop a call that the queue has taken back.
    const isWanted = ([, { signal }]) => !signal.aborted;
    if (
      crowd.length > MOST_AT_OTHERS &&
      crowd.filter(isWanted).length > MOST_AT_OTHERS
    ) {
      this.#report("crowd", `${call.name} joins ${MOST_AT_OTHERS} of its key`);
    }
    return () => {
      if (this.#atOthers.get(call) === options) this.#atOthers.delete(call);
    };
  }

  checkAtRest() {
    const inLine = this.#calls.filter((call) => this.#isInLine(call));
    for (const call of inLine) this.#confirm(call);
    // A turn that has been given may show only when the next timer has fired.
    if (this.#clock.hasDueTimer) return;
    this.#inLine = inLine;
    this.#ready = new Set(inLine.filter((call) => this.#isReady(call)));
  }

  #onTurn(call) {
    this.#confirm(call);
    const isFirst = !this.#hadTurn.has(call);
    this.#hadTurn.add(call);
    // A call under the probe of a breaker goes first, or it could wait for itself.
    const hasBreaker = call.claims.some(({ limit }) =>
      limit instanceof Breaker
    );
    if (call.isNested && hasBreaker) return;
    for (const other of this.#inLine) {
      if (other.limiter !== call.limiter || this.#hadTurn.has(other)) continue;
      if (this.#goesBefore(other, call, isFirst)) {
        this.#passedBy.set(other, call);
      }
    }
  }

  #goesBefore(waiting, call, isFirstTurn) {
    const lead = waiting.place.priority - call.place.priority;
    if (!isSameLine(waiting, call)) {
      return lead > 0 && this.#ready.has(waiting) && hasKeyRoom(waiting);
    }
    if (lead !== 0) return lead > 0;
    return isFirstTurn &&
      this.#calls.indexOf(waiting) < this.#calls.indexOf(call);
  }

  #confirm(call) {
    const by = this.#passedBy.get(call);
    if (by) {
      this.#report("order", `${by.name} had its turn before ${call.name}`);
    }
    this.#passedBy.delete(call);
  }

  #isInLine(call) {
    if (this.#hadTurn.has(call) || call.stopped) return false;
    // A task of `enqueue` is in line once it has been accepted.
    const isOpen = call.traits.outlives
      ? call.settled && !call.failed
      : !call.settled;
    return isOpen && !(call.traits.outlives && call.aborted);
  }

  /** Whether `call` is surely first of its key, and the key's limits allow it. */
  #isReady(call) {
    const isAhead = (other) =>
      other !== call && isSameLine(call, other) && !other.settled &&
      (other.place.priority >= call.place.priority || this.#hadTurn.has(other));
    return !call.place.keySharesLimits && hasKeyRoom(call) &&
      !this.#calls.some(isAhead);
  }
}

function hasKeyRoom({ place }) {
  return place.keyLimits.every((limit) => limit.exact && limit.hasRoom());
}
