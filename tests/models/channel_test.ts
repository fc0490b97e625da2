import { assert } from "@std/assert";
import { stub } from "@std/testing/mock";
import { Channel } from "../../sync/channel.ts";
import { select, sendTo } from "../../sync/select.ts";
import { checkOnStage, show } from "./stage.ts";

const CLOSED = "ChannelClosedError";

/**
 * A channel. Every call is an offer to `send` a value or to receive one, which
 * ends in `moved(value)` or `closed(reason)`. A `select` makes several, and they
 * stand only while its call is pending.
 */
class Pipe {
  buffer = [];
  offers = [];
  reason;

  constructor(capacity) {
    this.capacity = capacity;
    this.real = new Channel({ capacity });
  }

  #partner({ send }) {
    return this.offers.find((other) =>
      other.call.pending && !other.send !== !send
    );
  }

  isReady(offer) {
    const { length } = this.buffer;
    return Boolean(this.reason || this.#partner(offer)) ||
      (offer.send ? length < this.capacity : length > 0);
  }

  perform(offer) {
    if (offer.send && this.reason) return offer.closed(CLOSED);
    const partner = this.#partner(offer);
    const [sender, receiver] = offer.send ? [offer, partner] : [partner, offer];
    if (sender) this.buffer.push(sender.send), sender.moved();
    if (this.buffer.length > 0) receiver?.moved(this.buffer.shift());
    else receiver.closed(this.reason);
  }

  close(reason = CLOSED) {
    this.reason ??= reason;
    // A `select` that both sends and receives here reports its send.
    for (const offer of this.offers) if (offer.send) offer.closed(CLOSED);
    for (const offer of this.offers) offer.closed(this.reason);
  }
}

function setUp(stage) {
  const capacities = [0, 0, 1, 2, Infinity];
  const pipes = [0, 1].map(() => new Pipe(stage.pick(capacities)));
  const anyPipe = () => pipes[stage.pick([0, 0, 1])];
  let hasIdleSelect = false;
  let values = 0;
  const fresh = () => `v${values++}`;

  /** A call that need not wait succeeds even with an aborted signal. */
  function offer(pipe, call, send, rest) {
    const offer = {
      call,
      send,
      moved: (value) => call.resolve(value),
      closed: (reason) => call.reject(reason),
      ...rest,
    };
    if (pipe.isReady(offer)) pipe.perform(offer);
    else if (!call.refuseIfAborted()) pipe.offers.push(offer);
  }
  function attempt(pipe, send, notReady) {
    let result = notReady;
    const moved = (value) => result = value ?? true;
    const offer = { send, moved, closed: () => result = !send && "closed" };
    if (pipe.isReady(offer)) pipe.perform(offer);
    return result;
  }
  function close(pipe, ...reason) {
    pipe.real.close(...reason);
    pipe.close(...reason);
  }

  function choose() {
    const ordered = stage.pick([true, false]);
    const call = stage.call();
    const cases = {};
    const offers = [];
    for (const key of stage.pick(["abAB", "BAba", "aBAb"])) {
      cases[key] = undefined;
      if (stage.pick(["on", "off"]) === "off") continue;
      const pipe = pipes["ab".indexOf(key.toLowerCase())];
      const send = "AB".includes(key) && fresh();
      cases[key] = send ? sendTo(pipe.real, send) : pipe.real;
      const moved = (value) => call.resolve(`${key} ${value}`);
      const closed = (reason) => call.resolve(`${key} closed ${reason}`);
      offers.push({ key, pipe, call, send, moved, closed });
    }
    const luck = stage.pick([0, 0.3, 0.6, 0.9]);
    using _ = stub(Math, "random", () => luck);
    const outcome = select(cases, { ordered, signal: call.signal });
    call.follow(
      outcome,
      ({ key, closed, value, reason }) =>
        closed ? `${key} closed ${show(reason)}` : `${key} ${value}`,
    );

    if (call.refuseIfAborted()) return;
    if (offers.length === 0) {
      if (call.signal) hasIdleSelect = true;
      else call.reject("RangeError");
    }
    const ready = offers.filter((offer) => offer.pipe.isReady(offer));
    if (ready.length === 0) {
      return offers.forEach((offer) => offer.pipe.offers.push(offer));
    }
    if (ordered || ready.length === 1) return ready[0].pipe.perform(ready[0]);
    // Any ready case may happen, so the model waits to hear which did.
    return Promise.race([outcome, {}]).then(({ key }) => {
      const chosen = ready.find((offer) => offer.key === key);
      assert(chosen, `select took ${key}, which is not a ready case`);
      chosen.pipe.perform(chosen);
    });
  }

  const iterate = () => ({
    values: pipes[0].real[Symbol.asyncIterator](),
    calls: [],
  });
  let loop = iterate();

  return {
    steps: {
      send: [5, () => {
        const [pipe, call, value] = [anyPipe(), stage.call(), fresh()];
        call.follow(pipe.real.send(value, { signal: call.signal }));
        offer(pipe, call, value);
      }],
      receive: [5, () => {
        const [pipe, call] = [anyPipe(), stage.call()];
        call.follow(pipe.real.receive({ signal: call.signal }));
        offer(pipe, call);
      }],
      trySend: [2, () => {
        const [pipe, value] = [anyPipe(), fresh()];
        stage.same(pipe.real.trySend(value), attempt(pipe, value, false));
      }],
      tryReceive: [2, () => {
        const pipe = anyPipe();
        const { state, value = state } = pipe.real.tryReceive();
        stage.same(value, attempt(pipe, undefined, "empty"));
      }],
      select: [8, choose],
      next: [2, () => {
        const call = stage.call(false);
        loop.calls.push(call);
        call.follow(loop.values.next(), ({ value = "done" }) => value);
        offer(pipes[0], call, undefined, {
          closed: () => call.resolve("done"),
        });
      }],
      leave: [1, () => {
        loop.values.return();
        for (const call of loop.calls) call.resolve("done");
        loop = iterate();
      }],
      close: [1, () => {
        const pipe = anyPipe();
        if (pipe === pipes[0]) close(pipe);
        else close(pipe, stage.pick(["first reason", "second reason"]));
      }],
    },
    check() {
      for (const { real, buffer, reason } of pipes) {
        stage.same([real.size, real.closed], [buffer.length, Boolean(reason)]);
      }
    },
    windDown() {
      pipes.forEach((pipe) => close(pipe));
      // Nothing else ends a `select` with every case off.
      if (hasIdleSelect) stage.abort("A", "abort"), stage.abort("B", "abort");
    },
  };
}

Deno.test("Channel and select() behave as their model", () =>
  checkOnStage({ end: 0, wait: 0 }, setUp));
