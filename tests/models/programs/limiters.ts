// The objects that the branches of a program share. For each kind:
//
// - `options(random, use)` draws its options, as plain data. `use(...kinds)`
//   gives the name of another shared object, to be a part of this one.
// - `make(options, name, world)` gives the real `object`, its `claims(node)` on
//   the limits of the model, the `counts()` that must end at 0, and a function
//   for each of the `actions` that an event may take on it.
//   An `opaque` one passes its calls through a limiter that the model cannot
//   see into, so it may wait or retry for reasons of that limiter's.
//   One with a line of its own says where a call stands in it: `place(node)`.
// - `reentrant`: it has no slot, so nested calls on it cannot deadlock.

import * as lib from "../../../mod.ts";
import { FETCH } from "./fetch.ts";
import { Pause, Rate, Slots } from "./limits.ts";
import { breakerOptions, rateOptions, watchBreaker } from "./options.ts";
import { POLICY, TASK_QUEUE } from "./queues.ts";
import { USER_DELAY, USER_SLOTS } from "./user_limiters.ts";

/** More readers than a program has tasks. A writer takes all these slots. */
const READERS = 1e6;

export const LIMITERS = {
  Semaphore: {
    options: (random) => ({ max: random.int(1, 3) }),
    make({ max }, name) {
      const object = new lib.Semaphore(max);
      const limit = new Slots(name, max);
      return {
        object,
        claims: ({ options }) => [{ limit, weight: options?.weight }],
        counts: () => ({
          taken: max - object.available,
          waiting: object.waiting,
        }),
      };
    },
  },

  Mutex: {
    make(_, name) {
      const object = new lib.Mutex();
      const limit = new Slots(name, 1);
      return {
        object,
        claims: () => [{ limit }],
        counts: () => ({ taken: Number(object.locked) }),
      };
    },
  },

  RwLock: {
    make(_, name) {
      const object = new lib.RwLock();
      const limit = new Slots(name, READERS);
      return {
        object,
        claims: (
          { use },
        ) => [{ limit, weight: use.includes("write") ? READERS : 1 }],
        counts() {
          const permit = object.write.tryAcquire();
          permit?.release();
          return { taken: permit ? 0 : 1 };
        },
      };
    },
  },

  KeyedSemaphore: {
    options: (random) => ({ max: random.int(1, 2) }),
    make({ max }, name) {
      const object = new lib.KeyedSemaphore(max);
      const limits = {};
      return {
        object,
        claims: ({ args: { key } }) => [{
          limit: limits[key] ??= new Slots(`key ${key} of ${name}`, max),
        }],
        counts: () => ({ keys: object.size }),
      };
    },
  },

  RateLimiter: {
    reentrant: true,
    actions: ["pauseFor"],
    options: rateOptions,
    make(options, name, { clock }) {
      const object = new lib.RateLimiter(options);
      const [rate, pause] = [
        new Rate(name, options, clock),
        new Pause(name, clock),
      ];
      return {
        object,
        claims: (
          { options },
        ) => [{ limit: rate, weight: options?.weight }, { limit: pause }],
        counts: () => ({ waiting: object.waiting }),
        pauseFor({ ms }) {
          pause.until = Math.max(pause.until, clock.now + ms);
          object.pauseFor(ms);
        },
      };
    },
  },

  CircuitBreaker: {
    reentrant: true,
    options: breakerOptions,
    make(options, name, world) {
      const { object, claims } = watchBreaker(options, name, world);
      return { object: new lib.CircuitBreaker(object), claims };
    },
  },

  TaskQueue: TASK_QUEUE,
  Policy: POLICY,
  Fetch: FETCH,
  UserSlots: USER_SLOTS,
  UserDelay: USER_DELAY,
};
