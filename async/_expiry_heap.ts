/** What an {@linkcode ExpiryHeap} holds. */
export interface Expiring {
  readonly expiresAt: number;
  /** Its place in the heap, which sets it. */
  heapIndex: number;
}

/**
 * A binary heap by time of expiry, from which any item can be removed. A queue
 * would not do, for each item may have a lifetime of its own.
 */
export class ExpiryHeap<T extends Expiring> {
  readonly #items: T[] = [];

  /** The item that expires first. */
  get first(): T | undefined {
    return this.#items[0];
  }

  add(item: T): void {
    this.#place(item, this.#items.push(item) - 1);
  }

  /** `item` must be in the heap. */
  remove(item: T): void {
    const last = this.#items.pop()!;
    if (last !== item) this.#place(last, item.heapIndex);
  }

  /** Fills the gap at `index` with `item`, moved up or down to where it belongs. */
  #place(item: T, index: number): void {
    const items = this.#items;
    while (index > 0) {
      const parent = items[(index - 1) >> 1]!;
      if (parent.expiresAt <= item.expiresAt) break;
      index = this.#move(parent, index);
    }
    for (let left; (left = items[2 * index + 1]);) {
      const right = items[2 * index + 2];
      const child = right && right.expiresAt < left.expiresAt ? right : left;
      if (child.expiresAt >= item.expiresAt) break;
      index = this.#move(child, index);
    }
    this.#move(item, index);
  }

  /** Moves `item` to `index`, and gives the index that it has left. */
  #move(item: T, index: number): number {
    const left = item.heapIndex;
    this.#items[item.heapIndex = index] = item;
    return left;
  }
}
