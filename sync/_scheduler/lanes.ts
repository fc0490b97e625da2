import { Heap } from "../../_internal/heap.ts";
import { now } from "../../_internal/timer.ts";
import type { Queue } from "./call.ts";

/**
 * The keys that are in use, or that still limit something. It sets no timer: a key
 * that has come to rest is forgotten when the table is next used.
 */
export class KeyTable {
  /** Whether there has been more than one key, at any time. */
  hasHadSeveral = false;
  /** Until then, the one key. */
  #only: [unknown] | undefined;
  readonly #queues = new Map<unknown, Queue>();
  /** Keys with no call, ranked by when they come to rest. */
  readonly #idle = new Heap<Queue>();

  get size(): number {
    this.#sweep();
    return this.#queues.size;
  }

  values(): Iterable<Queue> {
    return this.#queues.values();
  }

  get(key: unknown): Queue | undefined {
    this.#sweep();
    return this.#queues.get(key);
  }

  /** Keeps `queue`, which may be new, until `release`. */
  hold(queue: Queue): void {
    if (queue.place === "idle") {
      this.#idle.remove(queue);
      queue.place = "none";
      return;
    }
    const { key } = queue;
    this.#queues.set(key, queue);
    if (this.hasHadSeveral) return;
    this.hasHadSeveral = this.#only?.includes(key) === false;
    this.#only = this.hasHadSeveral ? undefined : [key];
  }

  /** Forgets a queue that has no call, as soon as that changes nothing. */
  release(queue: Queue): void {
    const { restsAt } = queue.limits!;
    if (restsAt === -Infinity || restsAt <= now()) {
      this.#queues.delete(queue.key);
    } else {
      queue.rank = restsAt;
      this.#idle.add(queue);
      queue.place = "idle";
    }
  }

  #sweep(): void {
    const idle = this.#idle;
    if (idle.first === undefined) return;
    const time = now();
    for (let queue; (queue = idle.first) && queue.rank <= time;) {
      idle.remove(queue);
      this.#queues.delete(queue.key);
    }
  }
}
