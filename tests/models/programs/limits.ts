// What must be true at the instant that a task is called. A call has a list of
// claims, `{ limit, weight }`, each on one of the limits below. A claim is
// `indirect` if it is on a limiter that a queue merely calls, and `forRate` if
// that limiter was given as `rateLimit`.

import { hasEnded, hasSurelyEnded } from "./ended.ts";

/**
 * Each kind has `start(run, claim)`, which counts a start and gives the invariant
 * that it breaks and how, if any; and `hasRoom()`, which says whether any call
 * could start now, even a heavy one at the head of the line.
 */
class Limit {
  /**
   * Whether the model sees every use of the limit. Then it can also tell that a
   * call waits for nothing.
   */
  exact = true;
  /** The largest weight that a call has asked for. */
  heaviest = 1;

  constructor(name, clock) {
    this.name = name;
    this.clock = clock;
  }
}

/** At most `max` tasks, by weight, that have not ended. */
export class Slots extends Limit {
  #holders = [];

  constructor(name, max) {
    super(name);
    this.max = max;
  }

  start(run, { weight = 1, indirect, forRate }) {
    const running = this.#holders.filter((holder) =>
      !hasEnded(holder.run) || holder.run.body?.holdsSlot(holder, run.call)
    );
    // An indirect slot belongs to a limiter that a `Policy` merely calls. That
    // limiter has to hear of the failure first, so it cannot wait for the user.
    const unheard = this.#holders.filter(({ run, indirect }) =>
      !indirect && hasEnded(run) && run.isUnheard()
    );
    this.#holders.push({ run, weight, indirect, forRate });
    if (weight + sum(running) > this.max) {
      return ["slots", `${this.name} is full with ${names(running)}`];
    }
    // The rule is about the tasks that a limiter calls, and a permit is none.
    if (run.call.traits.permit) return;
    if (weight + sum(running) + sum(unheard) > this.max) {
      return ["heard", `nobody has heard that ${names(unheard)} failed`];
    }
  }

  hasRoom() {
    const running = this.#holders.filter(({ run }) =>
      !hasSurelyEnded(run) || run.body?.mayHoldSlots
    );
    return sum(running) + this.heaviest <= this.max;
  }
}

/** At most `limit` starts, by weight, in any `interval`. */
export class Rate extends Limit {
  #starts = [];

  constructor(name, options, clock) {
    super(name, clock);
    this.options = options;
  }

  start(run, { weight = 1 }) {
    const fits = this.#fits(weight);
    this.#starts.push({ run, weight, at: this.clock.now });
    if (!fits) return ["rate", `the rate of ${this.name} is used up`];
  }

  hasRoom() {
    return this.#fits(this.heaviest);
  }

  #fits(weight) {
    const { limit, interval, even } = this.options;
    const age = ({ at }) => this.clock.now - at;
    const recent = this.#starts.filter((start) => age(start) < interval);
    const tooClose = (start) => age(start) < start.weight * interval / limit;
    return sum(recent) + weight <= limit && !(even && recent.some(tooClose));
  }
}

/** No start before `until`, which `pause()` or `pauseFor()` sets. */
export class Pause extends Limit {
  until = 0;

  start() {
    if (!this.hasRoom()) return ["pause", `${this.name} is paused`];
  }

  hasRoom() {
    return this.clock.now >= this.until;
  }
}

/** No start before `until`, when an open breaker takes its first probe. */
export class Breaker extends Pause {
  start() {
    if (!this.hasRoom()) {
      return ["breaker", `the breaker of ${this.name} is open`];
    }
  }
}

const sum = (uses) => uses.reduce((total, { weight }) => total + weight, 0);
const names = (uses) => uses.map(({ run }) => run.name).join(", ");
