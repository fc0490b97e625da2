/** What a {@linkcode Heap} holds. */
export interface Ranked {
  /** The lowest comes first. It must not change while the item is in the heap. */
  readonly rank: number;
  /** Its place in the heap, which sets it. */
  heapIndex: number;
}

/** A binary heap, from which any item can be removed. */
export class Heap<T extends Ranked> {
  readonly #items: T[] = [];

  /** The item with the lowest rank. */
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
      if (parent.rank <= item.rank) break;
      index = this.#move(parent, index);
    }
    for (let left; (left = items[2 * index + 1]);) {
      const right = items[2 * index + 2];
      const child = right && right.rank < left.rank ? right : left;
      if (child.rank >= item.rank) break;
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
