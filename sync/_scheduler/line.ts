/** An item that is in one line at a time. */
export interface Placed {
  /** Belongs to the line. */
  index: number;
}

/**
 * Items in order of arrival, any of which can leave in amortised constant time.
 * A `WaitList` would cost a node for each item, and the garbage collector takes
 * far longer over a long chain than over an array.
 */
export class Line<T extends Placed> {
  size = 0;
  /** An item that leaves makes a hole. */
  #items: (T | undefined)[] = [];
  /** There are only holes before this. */
  #head = 0;

  /** The oldest item. The line must not be empty. */
  peek(): T {
    while (this.#items[this.#head] === undefined) this.#head++;
    return this.#items[this.#head]!;
  }

  add(item: T): void {
    item.index = this.#items.push(item) - 1;
    this.size++;
  }

  /** Puts `item` ahead of all the others. */
  addFirst(item: T): void {
    if (this.#head === 0) this.#compact(this.size + 1);
    this.#items[item.index = --this.#head] = item;
    this.size++;
  }

  /** Takes out `item`, which must be in the line. */
  remove(item: T): void {
    const items = this.#items;
    this.size--;
    if (item.index === items.length - 1) {
      // A line that never holds more than one item then never has to compact.
      items.pop();
      if (this.#head > items.length) this.#head = items.length;
    } else items[item.index] = undefined;
    if (items.length >= this.size * 4 + 64) this.#compact(0);
  }

  toArray(): T[] {
    return this.#items.filter((item) => item !== undefined);
  }

  /** Closes the holes, and leaves `room` of them in front. */
  #compact(room: number): void {
    const items: (T | undefined)[] = [];
    while (items.length < room) items.push(undefined);
    for (const item of this.#items) {
      if (item !== undefined) item.index = items.push(item) - 1;
    }
    this.#items = items;
    this.#head = room;
  }
}
