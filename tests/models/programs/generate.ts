// Makes a random program. It is plain data, so it can be printed and shrunk:
//
// - `limiters`: the shared objects, by name.
// - `roots`: trees of calls, each with the time at which it starts.
// - `events`: aborts, pauses and the like, each with what triggers it.
// - `capacities`: those of its two channels, if it has any.

import { COMBINATORS, LEAVES } from "./combinators.ts";
import { LIMITERS } from "./limiters.ts";
import { KEYS } from "./parts.ts";
import { Random } from "./random.ts";

const NAMES = Object.keys(COMBINATORS);
const ON_LIMITERS = NAMES.filter((name) => COMBINATORS[name].limiter);
const OTHERS = NAMES.filter((name) => !COMBINATORS[name].limiter);
const namesOn = (kind) =>
  ON_LIMITERS.filter((name) => COMBINATORS[name].limiter === kind);

/** Every kind of shared object. Those with the most states come up more often. */
const KINDS = [
  ...new Set(ON_LIMITERS.map((name) => COMBINATORS[name].limiter)),
  ...["Policy", "Policy", "Policy", "Policy", "TaskQueue", "TaskQueue"],
  ...["Policy", "Fetch", "Fetch"],
];

/** The kinds that have a line of their own. */
export const QUEUES = ["Policy", "TaskQueue", "Fetch"];

/** The program of this seed. */
export function generate(seed) {
  return new Generator(new Random(seed)).program();
}

class Generator {
  #random;
  #limiters = {};
  /** The ids of the nodes that have an abort controller of their own. */
  #abortable = [];
  #lastId = 0;
  /** What this program draws from: each entry has the names of one export. */
  #exports;
  #hasChannels;

  constructor(random) {
    this.#random = random;
    // A program that keeps to a few exports has them meet each other often.
    this.#exports = [
      ...random.list(1, 3, () => namesOn(random.pick(KINDS))),
      ...random.list(1, 3, () => [random.pick(OTHERS)]),
    ];
    this.#hasChannels = random.chance(0.2);
  }

  program() {
    const random = this.#random;
    const trees = random.list(
      1,
      3,
      () => this.#call(random.pick([2, 2, 3, 3, 4]), 0, true),
    );
    const roots = trees.flatMap((node) =>
      random.list(
        1,
        3,
        () => ({ at: random.pick([0, 0, 0, 0, 1, 2, 6, 12]), node }),
      )
    );
    if (random.chance(0.15)) roots.push(...this.#crowd());
    const events = random.list(1, 7, () => this.#event()).filter(Boolean);
    if (this.#hasChannels) {
      const send = () => ({
        ...this.#trigger(),
        action: "send",
        target: random.int(0, 1),
      });
      events.push(...random.list(2, 5, send));
    }
    return {
      limiters: this.#limiters,
      roots,
      events,
      capacities: this.#hasChannels
        ? random.list(2, 2, () => random.int(0, 2))
        : [],
      readsSignals: random.chance(0.75),
    };
  }

  /** Many plain calls on one queue, so that it has a line to put in order. */
  #crowd() {
    const random = this.#random;
    const queue = this.#limiter(random.pick(QUEUES), 0);
    return random.list(4, 16, () => ({
      at: random.pick([0, 0, 0, 0, 0, 1, 2, 4]),
      node: this.#call(1, 0, true, queue),
    }));
  }

  /**
   * A call with up to `depth` levels, under slots of up to the rank `held`. It is
   * on the shared object `on`, if that is given.
   */
  #call(depth, held, isRoot = false, on = undefined) {
    const random = this.#random;
    const use = random.pick(on ? namesOn(on.kind) : random.pick(this.#exports));
    const { limiter: kind, many, leavesOnly, options, args, traits } =
      COMBINATORS[use];
    const node = { id: ++this.#lastId, use };
    const limiter = on ?? (kind && this.#limiter(kind, held));
    if (limiter) node.limiter = limiter.name;
    node.options = options?.(random, limiter?.options) ?? {};
    node.args = args?.(random) ?? {};

    if (traits?.noSignal || random.chance(isRoot ? 0.15 : 0.05)) {
      node.signal = "none";
    } else if (isRoot || random.chance(0.1)) node.signal = "own";
    else node.signal = random.pick(["whole", "spread"]);
    if (node.signal === "own") this.#abortable.push(node.id);

    const below = Math.max(held, limiter?.highest ?? 0);
    // Below the second level a branch may end early.
    const child = () =>
      depth > 1 && !leavesOnly && (isRoot || random.chance(0.8))
        ? this.#call(depth - 1, below)
        : this.#leaf();
    node.children = random.list(1, many ? 3 : 1, child);
    if (isRoot) return node;
    return {
      ...node,
      ...random.maybe(0.08, { leftRunning: this.#wait() }),
      ...random.maybe(0.15, { cleanup: this.#wait() }),
    };
  }

  #leaf() {
    const random = this.#random;
    const use = this.#hasChannels ? random.pick(Object.keys(LEAVES)) : "work";
    return {
      id: ++this.#lastId,
      use,
      args: LEAVES[use].args?.(random) ?? {},
      ...random.maybe(0.35, { cleanup: this.#wait() }),
    };
  }

  #wait() {
    const random = this.#random;
    return random.chance(0.7)
      ? { ms: random.int(1, 6) }
      : { microtasks: random.int(1, 5) };
  }

  /**
   * A shared object of this kind, old or new, that cannot deadlock with the
   * slots that are held. Those with slots are ranked in order of creation, and
   * a nested call uses only ranks above all that its callers hold. `lowest` and
   * `highest` span the ranks of an object and its parts.
   */
  #limiter(kind, held) {
    const random = this.#random;
    const usable = Object.values(this.#limiters)
      .filter((limiter) => limiter.kind === kind && limiter.lowest > held);
    // Different policies that share a part are worth more than one busy policy.
    const reuse = kind === "Policy" ? 0.5 : 0.85;
    if (usable.length > 0 && random.chance(reuse)) return random.pick(usable);

    const parts = [];
    const use = (...kinds) => {
      parts.push(this.#limiter(random.pick(kinds), held));
      return parts.at(-1).name;
    };
    const options = LIMITERS[kind].options?.(random, use) ?? {};
    const rank = Object.keys(this.#limiters).length + 1;
    const name = `${kind}${rank}`;
    const ranks = LIMITERS[kind].reentrant
      ? { lowest: Infinity, highest: 0 }
      : {
        lowest: Math.min(rank, ...parts.map(({ lowest }) => lowest)),
        highest: rank,
      };
    return this.#limiters[name] = { name, kind, options, ...ranks };
  }

  #event() {
    const random = this.#random;
    const names = Object.keys(this.#limiters);
    const actions = Object.values(this.#limiters).flatMap(({ name, kind }) =>
      (LIMITERS[kind].actions ?? []).map((action) => ({ action, target: name }))
    );
    if (actions.length > 0 && random.chance(0.65)) {
      const event = { ...random.pick(actions), ms: random.int(1, 8) };
      if (event.action === "pauseKey") event.key = random.pick(KEYS);
      return { ...this.#trigger(event.target), ...event };
    }
    const target = random.pick(this.#abortable);
    return target &&
      { ...this.#trigger(random.pick(names)), action: "abort", target };
  }

  /**
   * At `n` ms, or the `n`th time that something happens; then some microtasks.
   * Most count only the tasks of `limiter`, so that they fall on its hand-overs.
   */
  #trigger(limiter) {
    const random = this.#random;
    const on = random.pick([
      ...["time", "time", "start", "end", "end", "failure", "callback"],
      ...this.#hasChannels ? ["send", "send"] : [],
      ...this.#limiters[limiter]?.kind === "Fetch"
        ? ["headers", "headers"]
        : [],
    ]);
    const isTask = on === "start" || on === "end" || on === "failure";
    return {
      on: isTask && limiter && random.chance(0.7) ? `${on} in ${limiter}` : on,
      n: random.int(1, on === "time" ? 8 : 4),
      microtasks: random.pick([0, 0, 0, 1, 1, 2, 2, 3, 4, 6]),
    };
  }
}
