// Runs a program on the real library, and tells a `Monitor` all that happens.

import { AsyncLocalStorage } from "node:async_hooks";
import { Channel } from "../../../mod.ts";
import { flush } from "../../support/time.ts";
import { Clock } from "./clock.ts";
import { COMBINATORS, LEAVES } from "./combinators.ts";
import { Monitor } from "./invariants.ts";
import { LIMITERS } from "./limiters.ts";
import { Slots } from "./limits.ts";

/** Past this many tasks, the rest return at once. Nested retries multiply. */
const MAX_TASKS = 120;

/** A program that fires this many timers is taken to run for ever. */
const MAX_TIMERS = 5000;

/** When the channels close, in ms, which ends the waits that nobody serves. */
const CLOSING_TIME = 30;

/** Tells a limiter or a callback which call it serves, by rule 9. */
const callers = new AsyncLocalStorage();

/**
 * Runs `program` to its end, and gives its `violations` and its `trace`.
 * `unhandled` is an array to which unhandled rejections are added meanwhile.
 */
export async function interpret(program, unhandled) {
  using clock = new Clock();
  const world = new World(program, clock);
  const { monitor } = world;
  world.schedule();
  for (let timers = 0; timers < MAX_TIMERS && clock.fireNext(); timers++) {
    await flush();
    monitor.checkAtRest(world.limiters);
  }
  for (const channel of world.channels) {
    for (let next; (next = channel.tryReceive()).state === "ok";) {
      monitor.onReceived(next.value);
    }
  }
  monitor.checkAtEnd(world.limiters);
  // The library listens to the signal of an unread body for as long as it lasts.
  if (monitor.bodies.cancelUnread()) await flush();
  monitor.checkLeftovers(unhandled.splice(0));
  return monitor;
}

/** The live objects of one program. Combinators and limiters are given it. */
class World {
  /** The shared objects that have been used so far. */
  limiters = [];
  #program;
  #controllers = new Map();
  /** By node: what its calls share, such as a memoized function. */
  #shared = new Map();
  /** By node: its calls, if they share runs. */
  #peers = new Map();
  #started = new Set();
  /** How often each trigger has come. */
  #counts = {};
  #values = 0;

  constructor(program, clock) {
    this.#program = program;
    this.clock = clock;
    this.monitor = new Monitor(clock, program.readsSignals);
    this.channels = program.capacities.map((capacity) =>
      new Channel({ capacity })
    );
  }

  /** Sets the timers that start the roots and the timed events. */
  schedule() {
    const { roots, events } = this.#program;
    for (const { at, node } of roots) {
      this.clock.after(at, () => this.#call(node));
    }
    for (const event of events) {
      if (event.on === "time") {
        this.clock.after(event.n, () => this.#fire(event));
      }
    }
    for (const channel of this.channels) {
      this.clock.after(CLOSING_TIME, () => channel.close());
    }
  }

  /** The call on a queue in whose async context this code runs. */
  get caller() {
    return callers.getStore();
  }

  /** The kind of the shared object of this name. */
  kindOf(name) {
    return this.#program.limiters[name].kind;
  }

  /**
   * The shared object of this name, or the copy of it that `owner` has to itself.
   * Its `parts` include itself.
   */
  limiter(original, owner) {
    const name = owner ? `${original} of ${owner}` : original;
    const made = this.limiters.find((limiter) => limiter.name === name);
    if (made) return made;
    const { kind, options } = this.#program.limiters[original];
    const limiter = LIMITERS[kind].make(options, name, this);
    Object.assign(limiter, {
      name,
      kind,
      parts: [limiter, ...limiter.parts ?? []],
    });
    this.limiters.push(limiter);
    return limiter;
  }

  /** An error without a stack, which would cost more than the rest of a call. */
  error(message) {
    return Object.create(Error.prototype, { message: { value: message } });
  }

  /** The body of every callback: it may trigger events, and may throw. */
  callback(name, throws = false) {
    this.monitor.log(`${name} ${throws ? "throws" : "runs"}`);
    this.trigger("callback");
    if (throws) throw this.error(`${name} threw`);
  }

  /** Makes a call that runs no task, but has to settle. */
  follow(name, start, onSuccess) {
    const call = this.monitor.onCall({ name });
    start().then(() => {
      this.monitor.onCallSettled(call);
      onSuccess?.();
    }, (error) => this.monitor.onCallSettled(call, { error }));
  }

  /** Sends a new value to a channel. */
  async send(index, options) {
    const value = `value ${++this.#values}`;
    const sent = this.channels[index].send(value, options);
    this.trigger("send");
    await sent;
    this.monitor.onSent(value);
  }

  /** Makes the call that `node` stands for, from the task `parent` if any. */
  #call(node, parent) {
    const combinator = COMBINATORS[node.use];
    const limiter = node.limiter && this.limiter(node.limiter);
    const name = `#${node.id} ${node.use}`;
    const slots = combinator.slots?.(node);
    const traits = typeof combinator.traits === "function"
      ? combinator.traits(node)
      : combinator.traits;
    const source = this.#signalSource(node, parent);
    const call = this.monitor.onCall({
      name,
      parent,
      source,
      limiter,
      traits,
      place: limiter?.place?.(node),
      peers: traits?.shared && cached(this.#peers, node.id, () => []),
      claims: limiter?.claims(node) ??
        (slots && [{ limit: new Slots(name, slots) }]),
    });
    const tasks = node.children.map((child) => (context) =>
      this.#task(child, call, context)
    );

    const start = () =>
      combinator.call({
        tasks,
        task: tasks[0],
        options: this.#options(node, source),
        args: node.args,
        limiter: limiter?.object,
        world: this,
        call,
        once: (make) => cached(this.#shared, node.id, make),
      });

    let promise;
    try {
      promise = Promise.resolve(
        call.place ? callers.run(call, start) : start(),
      );
    } catch (error) {
      promise = Promise.reject(error);
    }
    call.isMade = true;
    promise.then(() => this.monitor.onCallSettled(call), (error) => {
      this.monitor.onCallSettled(call, { error });
      this.trigger("failure", call);
    });
    if (!combinator.afterwards) return promise;
    const used = promise.then((value) =>
      combinator.afterwards(value, { args: node.args, world: this })
    );
    used.catch(() => {}); // As for `promise`: a root has nobody to handle it.
    return used;
  }

  #signalSource(node, parent) {
    if (node.signal === "none") return undefined;
    if (node.signal !== "own") return parent?.context;
    return { signal: this.#controller(node.id).signal };
  }

  /** A context can go whole only where there is no other option to give. */
  #options(node, source) {
    const alone = Object.keys(node.options).length === 0;
    if (alone && node.signal !== "spread" && node.signal !== "own") {
      return source;
    }
    const options = { ...source, ...node.options };
    this.monitor.onSignal(options.signal);
    return options;
  }

  #controller(id) {
    return cached(this.#controllers, id, () => new AbortController());
  }

  /** The task that the library calls: it does what `node` says. */
  #task(node, call, context) {
    const run = this.monitor.onStart(call, context);
    this.trigger("start", call);
    const settle = (failure) => {
      this.monitor.onTaskSettled(run, failure);
      this.monitor.checkError(run.name, failure?.error);
      this.trigger("end", call);
    };
    if (node.cleanup || node.leftRunning) {
      return this.#asyncTask(node, run, settle);
    }

    // As in `(context) => retry(work, context)`: the task adds no microtask.
    let result;
    try {
      result = this.#perform(node, run);
    } catch (error) {
      settle({ error });
      throw error;
    }
    if (result instanceof Promise) {
      result.then(() => settle(), (error) => settle({ error }));
    } else settle();
    return result;
  }

  async #asyncTask(node, run, settle) {
    let failure;
    try {
      const result = this.#perform(node, run);
      return await (node.leftRunning
        ? this.clock.sleep(node.leftRunning)
        : result);
    } catch (error) {
      failure = { error };
      throw error;
    } finally {
      if (node.cleanup) await this.clock.sleep(node.cleanup);
      settle(failure);
    }
  }

  #perform(node, run) {
    if (this.monitor.runs.length > MAX_TASKS) return true;
    if (node.children) return this.#call(node, run);
    const isFirst = !this.#started.has(node.id);
    this.#started.add(node.id);
    const { context } = run;
    return LEAVES[node.use].run({
      context,
      args: node.args,
      world: this,
      isFirst,
    });
  }

  /** Fires the events that wait for this occurrence of `on`, in `call` if any. */
  trigger(on, call) {
    for (const { name } of call?.parts ?? []) {
      this.trigger(`${on} in ${name}`);
    }
    const n = this.#counts[on] = (this.#counts[on] ?? 0) + 1;
    for (const event of this.#program.events) {
      if (event.on === on && event.n === n) this.#fire(event);
    }
  }

  async #fire(event) {
    const { on, microtasks, action, target } = event;
    for (let i = 0; i < microtasks; i++) await undefined;
    this.monitor.log(`event: ${action} ${target}`);
    if (action === "abort") {
      this.#controller(target).abort(this.error(`#${target} was aborted`));
      if (on === "time" && microtasks === 0) this.monitor.onAbortAtRest();
    } else if (action === "send") {
      this.follow("Channel.send", () => this.send(target));
    } else {
      this.limiter(target)[action](event);
    }
  }
}

function cached(map, key, make) {
  if (!map.has(key)) map.set(key, make());
  return map.get(key);
}
