import type { WaitList } from "../../_internal/wait_list.ts";
import { Limit } from "./limit.ts";

/**
 * The weighted semaphore under every lock, and under every `concurrency`. Slots
 * that are reserved stay taken until they are released. Its callers have checked
 * the weights.
 */
export class Slots<Turn = unknown> extends Limit<number, Turn> {
  declare max: number;
  /** Below zero after `max` has shrunk under what is held. */
  declare free: number;
  /** What is held. `free` cannot tell, when it is `Infinity`. */
  held = 0;

  constructor(max: number, free = max, waiters?: WaitList<Turn, number>) {
    super(waiters);
    this.max = max;
    this.free = free;
  }

  fits(weight: number): boolean {
    return weight <= this.free;
  }

  reserve(weight: number): Turn {
    return this.take(weight) as Turn;
  }

  /** Takes slots, whether or not they are free. */
  take(weight: number): void {
    this.free -= weight;
    this.held += weight;
  }

  /** Never frees slots above `max`. */
  unreserve(weight: number): void {
    this.held = Math.max(this.held - weight, 0);
    this.free = Math.min(this.free + weight, this.max);
  }

  /** Frees slots, and serves those who wait for them. */
  release(weight: number): void {
    this.unreserve(weight);
    this.serve();
  }

  /** Changes `max`, and revokes nothing. Call `changed()` afterwards. */
  resize(max: number): void {
    this.free = this.max === Infinity
      ? Math.min(this.free, max - this.held)
      : this.free + max - this.max;
    this.max = max;
  }
}
