import { INSPECT, type InspectArgs, printed } from "../_internal/inspect.ts";
import { leaseSlots } from "./_limits/leased_limit.ts";
import { acquire, run } from "./_limits/lock.ts";
import { describeLimiter } from "./_limits/traits.ts";
import { LockSlots } from "./_limits/lock_slots.ts";
import type { Lock } from "./limiter.ts";

/** A reader takes one slot, and a writer all of them. */
const ALL = Number.MAX_SAFE_INTEGER;

/**
 * Lets in any number of readers, or one writer. Both wait in one line, so
 * neither side starves. It is not re-entrant: a reader that asks again while a
 * writer waits, waits for ever.
 *
 * A call that is cancelled while it waits rejects with the signal's reason, takes
 * nothing, and holds nobody back.
 *
 * @example
 * ```ts
 * import { RwLock } from "@weft/async/rw-lock";
 * import { assertEquals } from "@std/assert";
 *
 * const lock = new RwLock();
 * {
 *   using _first = await lock.read.acquire();
 *   using _second = await lock.read.acquire();
 *   assertEquals(lock.write.tryAcquire(), undefined);
 * }
 * assertEquals(await lock.write.run(() => "written"), "written");
 * ```
 */
export class RwLock {
  readonly #slots = leaseSlots(new LockSlots(ALL));
  /** The side that many may hold at once. */
  readonly read: Lock = side(this.#slots, 1);
  /** The side that shuts out everyone else. */
  readonly write: Lock = side(this.#slots, ALL);

  /** The name of the class. */
  get [Symbol.toStringTag](): string {
    return "RwLock";
  }

  /** Has `console.log` print the state. */
  private [INSPECT](...args: InspectArgs): string {
    const { held, waiting } = this.#slots;
    const writing = held === ALL;
    return printed(
      this,
      { readers: writing ? 0 : held, writing, waiting },
      args,
    );
  }
}

function side(slots: LockSlots, weight: number): Lock {
  const lock: Lock = {
    acquire: (options) => acquire(slots, options, weight),
    tryAcquire: () => slots.tryAcquire(weight),
    run: (task, options) => run(slots, task, options, weight),
  };
  describeLimiter(lock, { run: lock.run, limit: slots, slots: weight });
  return lock;
}
