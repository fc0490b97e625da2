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

  has(item: T): boolean {
    return this.#items[item.index] === item;
  }

  add(item: T): void {
    item.index = this.#items.push(item) - 1;
    this.size++;
  }

  /** Takes out `item`, which must be in the line. */
  remove(item: T): void {
    this.#items[item.index] = undefined;
    if (this.#items.length < --this.size * 4 + 64) return;
    const items = this.#items = this.toArray();
    for (let i = 0; i < items.length; i++) items[i]!.index = i;
    this.#head = 0;
  }

  toArray(): T[] {
    return this.#items.filter((item) => item !== undefined);
  }
}
