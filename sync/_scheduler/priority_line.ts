import { Heap } from "../../_internal/heap.ts";
import { Line, type Placed } from "./line.ts";

/** Those who wait at one priority. */
class Level<T extends Placed> extends Line<T> {
  priority = 0;
  heapIndex = 0;

  get rank(): number {
    return -this.priority;
  }
}

/**
 * A line that is served by priority, then in order of arrival. The heap holds
 * priorities, not items, so only the first and the last item of a priority take
 * more than constant time.
 */
export class PriorityLine<T extends Placed> {
  size = 0;
  /** The highest level. No level is empty, bar this one in an empty line. */
  #top = new Level<T>();
  /** Made when a second priority comes, which in most lines is never. */
  #many:
    | { byPriority: Map<number, Level<T>>; heap: Heap<Level<T>> }
    | undefined;

  /** The item whose turn is next. The line must not be empty. */
  peek(): T {
    return this.#top.peek();
  }

  add(item: T, priority: number): void {
    this.#levelOf(priority).add(item);
    this.size++;
  }

  /** Puts `item` ahead of the others of its priority. */
  addFirst(item: T, priority: number): void {
    this.#levelOf(priority).addFirst(item);
    this.size++;
  }

  /** Takes out `item`, which must have been added with `priority`. */
  remove(item: T, priority: number): void {
    const level = this.#levelOf(priority);
    level.remove(item);
    if (--this.size === 0 || level.size > 0) return;
    const { byPriority, heap } = this.#many!;
    byPriority.delete(priority);
    heap.remove(level);
    this.#top = heap.first!;
  }

  /** A copy of the items: by priority, then in order of arrival. */
  toArray(): T[] {
    const levels = this.#many?.byPriority.values() ?? [this.#top];
    return [...levels].sort((a, b) => b.priority - a.priority)
      .flatMap((level) => level.toArray());
  }

  #levelOf(priority: number): Level<T> {
    const top = this.#top;
    if (top.priority === priority) return top;
    if (this.size === 0) {
      this.#many = undefined;
      top.priority = priority;
      return top;
    }
    if (this.#many === undefined) {
      this.#many = { byPriority: new Map(), heap: new Heap() };
      this.#addLevel(top);
    }
    let level = this.#many.byPriority.get(priority);
    if (level === undefined) {
      (level = new Level()).priority = priority;
      this.#addLevel(level);
    }
    return level;
  }

  #addLevel(level: Level<T>): void {
    const { byPriority, heap } = this.#many!;
    byPriority.set(level.priority, level);
    heap.add(level);
    this.#top = heap.first!;
  }
}
