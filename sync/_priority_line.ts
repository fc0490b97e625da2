import { Line, type Placed } from "./_line.ts";

/** Those who wait at one priority. Never empty while it is in the heap. */
interface Level<T extends Placed> {
  readonly priority: number;
  readonly line: Line<T>;
  /** Where it is in the heap. */
  index: number;
}

/**
 * A line that is served by priority, then in order of arrival. The heap holds
 * priorities, not items, so only the first and the last item of a priority take
 * more than constant time.
 */
export class PriorityLine<T extends Placed> {
  size = 0;
  readonly #levels = new Map<number, Level<T>>();
  readonly #heap: Level<T>[] = [];

  /** The item whose turn is next. The line must not be empty. */
  peek(): T {
    return this.#heap[0]!.line.peek();
  }

  add(item: T, priority: number): void {
    let level = this.#levels.get(priority);
    if (level === undefined) {
      level = { priority, line: new Line(), index: 0 };
      this.#levels.set(priority, level);
      this.#sift(level, this.#heap.push(level) - 1);
    }
    level.line.add(item);
    this.size++;
  }

  /** Takes out `item`, which must have been added with `priority`. */
  remove(item: T, priority: number): void {
    const level = this.#levels.get(priority)!;
    level.line.remove(item);
    this.size--;
    if (level.line.size > 0) return;
    this.#levels.delete(priority);
    const last = this.#heap.pop()!;
    if (last !== level) this.#sift(last, level.index);
  }

  /** Fills the hole at `index`, moving it up or down to where `level` belongs. */
  #sift(level: Level<T>, index: number): void {
    const heap = this.#heap;
    const outranks = (at: number, other: Level<T>): boolean =>
      at < heap.length && heap[at]!.priority > other.priority;
    const fillFrom = (from: number): void => {
      (heap[index] = heap[from]!).index = index;
      index = from;
    };
    while (index > 0 && !outranks((index - 1) >> 1, level)) {
      fillFrom((index - 1) >> 1);
    }
    for (;;) {
      let child = 2 * index + 1;
      if (outranks(child + 1, heap[child]!)) child++;
      if (!outranks(child, level)) break;
      fillFrom(child);
    }
    (heap[index] = level).index = index;
  }
}
