// The limits of a queue: `concurrency`, `rateLimit`, `breaker` and `perKey`. As
// data, each is options of the queue's own, or the name of a shared object. Made
// real, each is a part: the `object` to pass, and its `claims(node)` in the model.

import { Pause, Rate, Slots } from "./limits.ts";
import { breakerOptions, rateOptions, watchBreaker } from "./options.ts";

/** One key comes up more often, so that it has a line. */
export const KEYS = ["a", "a", "a", "b", "c"];

/** The kinds with slots that a queue passes after its own limits, through `run`. */
const OTHER_SLOTS = ["UserSlots", "UserSlots", "Policy", "TaskQueue"];
const isOther = ({ kind }) =>
  kind === "UserDelay" || OTHER_SLOTS.includes(kind);

/** A `rateLimit`, if any. Only with `hasSlots` may it have slots to wait for. */
export function rateLimitOption(random, use, hasSlots, chance) {
  const rate = () =>
    random.chance(0.5) ? use("RateLimiter") : rateOptions(random);
  const others = hasSlots ? [use(...OTHER_SLOTS)] : [];
  if (random.chance(0.12)) {
    others.splice(random.int(0, 1), 0, use("UserDelay"));
  }
  const list = random.chance(chance) ? [rate(), ...others] : others;
  if (list.length === 0) return {};
  return { rateLimit: list.length > 1 || random.chance(0.3) ? list : list[0] };
}

/** The limits of a `Policy`, as data. */
export function limitOptions(random, use) {
  // Only one part has shared slots to wait for: two policies that took the same
  // two in opposite orders would deadlock.
  const place = random.pick([
    ...["concurrency", "concurrency", "concurrency", "rateLimit"],
    ...["key", "", "", ""],
  ]);
  const concurrency = (isShared) => {
    if (isShared) {
      return {
        concurrency: use("Semaphore", "Semaphore", "Mutex", ...OTHER_SLOTS),
      };
    }
    if (random.chance(0.08)) return { concurrency: use("UserDelay") };
    return random.maybe(0.75, { concurrency: random.pick([1, 1, 2, 2, 3]) });
  };
  const options = {
    ...concurrency(place === "concurrency"),
    ...rateLimitOption(random, use, place === "rateLimit", 0.4),
  };
  if (random.chance(0.3)) {
    options.breaker = random.chance(0.5)
      ? use("CircuitBreaker")
      : breakerOptions(random);
  }
  if (place === "key" || random.chance(0.4)) {
    const as = random.pick(["object", "function", "function for a alone"]);
    options.perKey = {
      ...as !== "object" && { as },
      ...concurrency(place === "key"),
      ...rateLimitOption(random, use, false, 0.35),
      ...random.maybe(as === "object" ? 0 : 0.2, {
        breaker: breakerOptions(random),
      }),
    };
  }
  return options;
}

const own = (object, limit) => ({ object, claims: () => [{ limit }] });

function ratePart(rate, name, world) {
  if (typeof rate !== "string") {
    return own(rate, new Rate(name, rate, world.clock));
  }
  const part = world.limiter(rate);
  // Its line may be headed by a call that waits for something else as well.
  for (const { limit } of part.claims({})) {
    if (limit instanceof Rate) limit.exact = false;
  }
  return part;
}

function slotsPart(slots, name, world, isForOneKey) {
  if (typeof slots !== "string") return own(slots, new Slots(name, slots));
  const isCopied = isForOneKey && world.kindOf(slots) === "UserSlots";
  return world.limiter(slots, isCopied && name);
}

/** The limits over all keys, or those of one key. */
class Level {
  constructor({ concurrency, rateLimit, breaker, as }, name, world) {
    this.slots = concurrency ? [slotsPart(concurrency, name, world, as)] : [];
    this.rates = [rateLimit ?? []].flat()
      .map((rate) => ratePart(rate, name, world));
    const circuit = typeof breaker === "string"
      ? world.limiter(breaker)
      : breaker && watchBreaker(breaker, name, world);
    this.parts = [...this.slots, ...this.rates, ...circuit ? [circuit] : []];
    this.pause = new Pause(name, world.clock);
    const rates = this.rates.map(({ object }) => object);
    /** What the library is given. */
    this.options = {
      concurrency: this.slots[0]?.object,
      rateLimit: Array.isArray(rateLimit) ? rates : rates[0],
      breaker: circuit?.object,
    };
  }
}

/** All the limits of one queue. */
export class QueueLimits {
  #keys = new Map();
  #routes = new Map();

  constructor(options, name, world) {
    const { perKey = {} } = options;
    const outer = this.outer = new Level(options, name, world);
    for (const key of new Set([undefined, ...KEYS])) {
      const isLimited = perKey.as !== "function for a alone" || key === "a";
      // A breaker is watched through its callbacks, which keys cannot share.
      const given = perKey.as ? perKey : { ...perKey, breaker: undefined };
      const level = new Level(
        isLimited ? given : {},
        `key ${key} of ${name}`,
        world,
      );
      this.#keys.set(key, level);
    }
    const parts = [outer, ...this.#keys.values()].flatMap(({ parts }) => parts);
    const others = parts.filter(isOther);
    for (const other of others) watchArrivals(other, world);
    this.opaque = others.length > 0;
    for (const [key, level] of this.#keys) {
      const route = routeThrough(level, outer);
      this.#routes.set(key, route);
      // A call may hold any of these while it waits at the other limiter.
      if (this.opaque) {
        for (const limit of route.limits) limit.exact = false;
      }
    }

    this.options = { ...outer.options };
    if (!options.perKey) return;
    this.options.perKey = perKey.as
      ? (key) => this.#keys.get(key).options
      : this.#keys.get("a").options;
  }

  /** The pause of `key`, or that over all keys. */
  pause(key) {
    return (key === undefined ? this.outer : this.#keys.get(key)).pause;
  }

  /** What a call of `key` has to pass. */
  route(key) {
    return this.#routes.get(key);
  }
}

/**
 * Gives the `claims` of a call, the shared `parts` that it uses, the `firstOther`
 * limiter that it goes to, and the `keyLimits` that may hold it back while other
 * keys go on.
 */
function routeThrough(key, outer) {
  const slots = [...key.slots, ...outer.slots];
  const rates = [...key.rates, ...outer.rates];
  const others = [...new Set([...slots, ...rates].filter(isOther))];
  const claims = [{ limit: key.pause }, { limit: outer.pause }];
  const limits = [];
  const parts = new Set([...key.parts, ...outer.parts]);
  for (const part of parts) {
    // Another limiter's rate, pause and breaker hold when it lets the call
    // through. If a further wait comes next, only its slots last.
    const isLast = part === others.at(-1) && rates.every(isOther);
    for (const claim of part.claims({})) {
      // A shared object that is met twice counts the call once.
      if (limits.includes(claim.limit)) continue;
      limits.push(claim.limit);
      if (!isOther(part)) claims.push(claim);
      else if (isLast || claim.limit instanceof Slots) {
        claims.push({
          ...claim,
          indirect: true,
          forRate: !slots.includes(part),
        });
      }
    }
  }
  const ofKey = key.parts.filter((part) => !isOther(part));
  const shared = [...parts].flatMap((part) => part.parts ?? []);
  return {
    claims,
    limits,
    parts: shared,
    firstOther: others[0],
    // If a later limiter leads to the first again, an arrival there may be no turn.
    showsTurn: shared.indexOf(others[0]) === shared.lastIndexOf(others[0]),
    keyLimits: [
      key.pause,
      ...ofKey.flatMap((part) => part.claims({}).map(({ limit }) => limit)),
    ],
    keySharesLimits: ofKey.some(({ kind }) => kind),
  };
}

/** Has the monitor told whenever a queue sends a call to `limiter` first. */
function watchArrivals(limiter, world) {
  const { object } = limiter;
  if (limiter.isWatched) return;
  limiter.isWatched = true;
  const run = object.run.bind(object);
  object.run = (task, options) => {
    const call = world.caller;
    if (call?.place.showsTurn && call.place.firstOther === limiter) {
      world.monitor.log(`${call.name} goes to ${limiter.name}`);
      const onReturn = world.monitor.turns.onOtherLimiter(call, options);
      const passing = run(task, options);
      passing.then(onReturn, onReturn);
      return passing;
    }
    return run(task, options);
  };
}
