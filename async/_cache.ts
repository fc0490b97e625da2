import { dropAsyncContext } from "../_internal/async_context.ts";
import { Heap } from "../_internal/heap.ts";
import { now } from "../_internal/timer.ts";

/** A result in a {@linkcode Cache}, and a link in its ring. */
class Entry {
  older: Entry = this;
  newer: Entry = this;
  heapIndex = 0;
  readonly key: unknown;
  readonly group: unknown;
  readonly result: Promise<unknown> | undefined;
  readonly expiresAt: number;

  constructor(
    expiresAt: number,
    key?: unknown,
    group?: unknown,
    result?: Promise<unknown>,
  ) {
    this.expiresAt = expiresAt;
    this.key = key;
    this.group = group;
    this.result = result;
  }

  get rank(): number {
    return this.expiresAt;
  }

  get expired(): boolean {
    return this.expiresAt < Infinity && this.expiresAt <= now();
  }

  unlink(): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
  }
}

/**
 * Results by key, of which the least recently used goes first. It needs no
 * timer: a result that has expired is dropped when it is next met or counted.
 *
 * The order of a `Map` would be simpler than a ring, but finding its first key
 * takes time in proportion to the keys that were deleted before it.
 */
export class Cache {
  readonly #entries = new Map<unknown, Entry>();
  /** The ring's sentinel: its `newer` is the oldest entry, its `older` the newest. */
  readonly #ring = new Entry(Infinity);
  /** The entries that expire, so that `size` need not look at the others. */
  readonly #expiring = new Heap<Entry>();
  readonly #maxSize: number;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get size(): number {
    const heap = this.#expiring;
    while (heap.first?.expired) this.delete(heap.first.key);
    return this.#entries.size;
  }

  get(key: unknown): Promise<unknown> | undefined {
    const entry = this.#entries.get(key);
    if (entry === undefined) return undefined;
    if (entry.expired) return void this.delete(key);
    this.#use(entry);
    return entry.result;
  }

  set(key: unknown, group: unknown, value: unknown, ttl: number): void {
    this.delete(key);
    const result = Promise.resolve(value);
    dropAsyncContext(result);
    const entry = new Entry(now() + ttl, key, group, result);
    this.#entries.set(key, entry);
    if (entry.expiresAt < Infinity) this.#expiring.add(entry);
    this.#use(entry);
    const ring = this.#ring;
    while (this.#entries.size > this.#maxSize || ring.newer.expired) {
      this.delete(ring.newer.key);
    }
  }

  has(key: unknown): boolean {
    return this.#entries.get(key)?.expired === false;
  }

  /** Says whether there was a result that had not expired. */
  delete(key: unknown): boolean {
    const entry = this.#entries.get(key);
    if (entry === undefined) return false;
    entry.unlink();
    if (entry.expiresAt < Infinity) this.#expiring.remove(entry);
    this.#entries.delete(key);
    return !entry.expired;
  }

  deleteWhere(matches: (entry: Entry) => boolean): void {
    for (const [key, entry] of this.#entries) {
      if (matches(entry)) this.delete(key);
    }
  }

  /** Makes `entry` the most recently used. */
  #use(entry: Entry): void {
    const ring = this.#ring;
    entry.unlink();
    entry.newer = ring;
    entry.older = ring.older;
    ring.older = ring.older.newer = entry;
  }
}
