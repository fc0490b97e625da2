import type { CallLane, CallOwner } from "./call.ts";
import { Lane } from "./lane.ts";

/** The lanes of a scheduler. Without keys there is one. See `KeyedLanes`. */
export class Lanes {
  /** The calls that have no key. */
  declare readonly unkeyed: CallLane;
  #unwatch: (() => void) | undefined;

  constructor(owner: CallOwner) {
    this.unkeyed = new Lane(owner);
  }

  /** How many keys are remembered. */
  get size(): number {
    return 0;
  }

  all(): CallLane[] {
    return [this.unkeyed];
  }

  /** `lane` is idle, and is about to be given a call. */
  activate({ owner }: CallLane): void {
    if (owner.counts.idle) this.#unwatch = this.watch(undefined);
  }

  /** `lane` has no call left. */
  deactivate({ owner }: CallLane): void {
    if (owner.counts.idle) this.#unwatch?.();
  }

  /** Listens to what can change under the calls of `lane`, or of all. */
  protected watch(lane: CallLane | undefined): (() => void) | undefined {
    return this.unkeyed.owner.watch(lane);
  }
}
