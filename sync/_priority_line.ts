import { noop } from "../_internal/promise.ts";
import { type Waiter, WaitList } from "../_internal/wait_list.ts";

/** Those who wait at one priority. Never empty while it is in the heap. */
class Level<D> extends WaitList<void, D> {
  readonly priority: number;
  /** Where it is in the heap. */
  index = 0;

  constructor(priority: number) {
    super();
    this.priority = priority;
  }
}

/**
 * A line that is served by priority, then in order of arrival. The heap holds
 * priorities, not items, so only the first and the last item of a priority take
 * more than constant time.
 */
export class PriorityLine<D> {
  size = 0;
  readonly #levels = new Map<number, Level<D>>();
  readonly #heap: Level<D>[] = [];

  /** The place of the item whose turn is next. */
  peek(): Waiter<void, D> | undefined {
    return this.#heap[0]?.peek();
  }

  /** Adds an item, and gives its place. */
  add(item: D, priority: number): Waiter<void, D> {
    let level = this.#levels.get(priority);
    if (level === undefined) {
      this.#levels.set(priority, level = new Level(priority));
      this.#sift(level, this.#heap.push(level) - 1);
    }
    this.size++;
    return level.add(item, undefined, noop, noop);
  }

  /** Takes out the item at `place`, which must be in this line. */
  remove(place: Waiter<void, D>): void {
    const level = place.list as Level<D>;
    place.remove();
    this.size--;
    if (level.size > 0) return;
    this.#levels.delete(level.priority);
    const last = this.#heap.pop()!;
    if (last !== level) this.#sift(last, level.index);
  }

  /** Fills the hole at `index`, moving it up or down to where `level` belongs. */
  #sift(level: Level<D>, index: number): void {
    const heap = this.#heap;
    const outranks = (at: number, other: Level<D>): boolean =>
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
