const SMALLEST = 8;
/** An empty queue gives back any room beyond this. */
const KEPT = 1024;

/** A first-in, first-out ring. `Array.prototype.shift` takes linear time. */
export class Queue<T> {
  // The length is a power of two, so that a mask wraps an index.
  #items: (T | undefined)[] = new Array(SMALLEST);
  #head = 0;
  size = 0;

  /** The oldest item. */
  get first(): T | undefined {
    return this.#items[this.#head];
  }

  push(item: T): void {
    if (this.size === this.#items.length) this.#grow();
    const items = this.#items;
    items[(this.#head + this.size++) & (items.length - 1)] = item;
  }

  /** Takes the oldest item. The queue must not be empty. */
  shift(): T {
    const items = this.#items;
    const item = items[this.#head] as T;
    items[this.#head] = undefined;
    this.#head = (this.#head + 1) & (items.length - 1);
    if (--this.size === 0 && items.length > KEPT) this.clear();
    return item;
  }

  /** Adds an item ahead of the oldest. */
  unshift(item: T): void {
    if (this.size === this.#items.length) this.#grow();
    this.#head = (this.#head - 1) & (this.#items.length - 1);
    this.#items[this.#head] = item;
    this.size++;
  }

  /** Takes every item, oldest first. */
  drain(): T[] {
    return Array.from({ length: this.size }, () => this.shift());
  }

  clear(): void {
    this.#items = new Array(SMALLEST);
    this.#head = this.size = 0;
  }

  #grow(): void {
    const full = this.#items;
    const items = this.#items = new Array(full.length * 2);
    for (let i = 0; i < full.length; i++) {
      items[i] = full[(this.#head + i) & (full.length - 1)];
    }
    this.#head = 0;
  }
}
