import { Queue } from "./queue.ts";

/** The window is kept in this many slices, which bounds the memory. */
const SLICES = 100;

/** Counts the events of a recent stretch of time, to within a hundredth of it. */
export class RollingCount {
  readonly #window: number;
  readonly #slices = new Queue<{ start: number; count: number }>();
  #newest: { start: number; count: number } | undefined;
  #total = 0;

  constructor(window: number) {
    this.#window = window;
  }

  add(time: number): void {
    const newest = this.#newest;
    if (newest && time - newest.start < this.#window / SLICES) newest.count++;
    else {
      this.total(time);
      this.#slices.push(this.#newest = { start: time, count: 1 });
    }
    this.#total++;
  }

  /** How many events there were in the window that ends at `time`. */
  total(time: number): number {
    const slices = this.#slices;
    while (slices.size > 0 && slices.first!.start + this.#window <= time) {
      this.#total -= slices.shift().count;
    }
    return this.#total;
  }
}
