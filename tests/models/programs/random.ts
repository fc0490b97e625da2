/** Random choices that depend on nothing but the seed. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = seed;
  }

  /** A number from 0 up to 1: a counter, put through an integer hash. */
  next() {
    let bits = this.#state = (this.#state + 0x9e3779b9) | 0;
    bits = Math.imul(bits ^ bits >>> 16, 0x85ebca6b);
    bits = Math.imul(bits ^ bits >>> 13, 0xc2b2ae35);
    return ((bits ^ bits >>> 16) >>> 0) / 2 ** 32;
  }

  /** An integer from `min` to `max`, both included. */
  int(min, max) {
    return min + Math.floor(this.next() * (max - min + 1));
  }

  chance(probability) {
    return this.next() < probability;
  }

  pick(items) {
    return items[this.int(0, items.length - 1)];
  }

  /** An array of `min` to `max` results of `make`. */
  list(min, max, make) {
    return Array.from({ length: this.int(min, max) }, () => make());
  }

  /** `fields` with this probability, or else nothing. It is made to be spread. */
  maybe(probability, fields) {
    return this.chance(probability) ? fields : {};
  }
}
