// A RateLimiter of several rates, against a model that counts in whole numbers.
import { assertEquals } from "@std/assert";
import fc from "fast-check";
import { RateLimiter } from "../../sync/rate_limiter.ts";
import { outcomeOf } from "../support/outcome.ts";
import { fakeTime, flush } from "../support/time.ts";
import { checkModel, steps } from "./support.ts";

/** A window, as the log of every start. */
class WindowModel {
  starts = [];

  constructor(rate) {
    this.rate = rate;
  }
  get capacity() {
    return this.rate.limit;
  }
  /** What is left, which a debt takes below 0. */
  get left() {
    return this.starts.reduce(
      (left, { amount }) => left - amount,
      this.capacity,
    );
  }
  count(amount) {
    const start = { amount, age: 0 };
    if (amount > 0) this.starts.push(start);
    return start;
  }
  settle(start, amount) {
    if (this.starts.includes(start)) start.amount = amount;
    // A debt with no start in the window to add to counts from now.
    else this.count(Math.max(amount - start.amount, 0));
  }
  tick() {
    this.starts = this.starts.filter((start) =>
      ++start.age < this.rate.interval
    );
  }
}

/** A bucket. It keeps what is spent times `interval`, so as to need no fraction. */
class BucketModel {
  spent = 0;

  constructor(rate) {
    this.rate = rate;
  }
  get capacity() {
    return this.rate.burst;
  }
  get left() {
    return this.capacity - Math.ceil(this.spent / this.rate.interval);
  }
  count(amount) {
    this.spent = Math.max(this.spent + amount * this.rate.interval, 0);
    return { amount };
  }
  settle(start, amount) {
    this.count(amount - start.amount);
  }
  tick() {
    this.spent = Math.max(this.spent - this.rate.limit, 0);
  }
}

const modelOf = (rate) =>
  rate.burst ? new BucketModel(rate) : new WindowModel(rate);

function amountOf(weight, { rate: { unit } }) {
  if (typeof weight === "number") return unit ? undefined : weight;
  return unit && weight[unit];
}

const RATES = fc.uniqueArray(
  fc.record({
    limit: fc.integer({ min: 1, max: 6 }),
    interval: fc.constantFrom(2, 3, 7),
    unit: fc.constantFrom(undefined, "in", "out"),
    burst: fc.constantFrom(undefined, undefined, 2, 5),
  }),
  // `update` tells rates apart by their unit and interval.
  { minLength: 1, maxLength: 3, selector: (r) => `${r.unit} ${r.interval}` },
);

const STEPS = steps({
  run: 10,
  tryAcquire: 2,
  succeed: 6,
  fail: 1,
  abort: 2,
  wait: 8,
  update: 2,
  pause: 1,
  reset: 1,
}, 40);

async function play([rates, sequence]) {
  using time = fakeTime();
  const limiter = new RateLimiter(rates);
  const units = [...new Set(rates.map(({ unit }) => unit).filter(Boolean))];
  let meters = rates.map(modelOf);
  let pause = 0;
  const calls = [];
  const inState = (state) => calls.filter((call) => call.state === state);
  const pick = (state, n) => inState(state)[n % inState(state).length];

  /** A number, or a record over some of the units. */
  function weightOf(n, least) {
    if (n % 3 === 0 || units.length === 0) return least + (n >> 2) % 3;
    const named = n % 3 === 1 ? units : units.slice(-1);
    return Object.fromEntries(named.map((unit, i) => [unit, (n >> 2 + i) % 5]));
  }
  const needs = (weight, meter) => amountOf(weight, meter) ?? 1;
  const tooHeavy = (weight) =>
    meters.some((m) => needs(weight, m) > m.capacity);
  const fits = (weight) =>
    pause === 0 && meters.every((m) => needs(weight, m) <= m.left);
  const count = (weight) => meters.map((m) => [m, m.count(needs(weight, m))]);

  function serve() {
    for (const call of inState("waiting")) {
      if (tooHeavy(call.weight)) call.state = "rejected";
      else if (!fits(call.weight)) return;
      else {Object.assign(call, {
          state: "running",
          starts: count(call.weight),
        });}
    }
  }

  const actions = {
    run(n) {
      const weight = weightOf(n, 1);
      const state = tooHeavy(weight) ? "rejected" : "waiting";
      const call = { weight, state, controller: new AbortController() };
      const task = () =>
        new Promise((resolve, reject) => call.task = { resolve, reject });
      const { signal } = call.controller;
      const actualWeight = (result) => result;
      call.outcome = outcomeOf(
        limiter.run(task, { weight, actualWeight, signal }),
      );
      calls.push(call);
    },
    tryAcquire(n) {
      const weight = weightOf(n, 1);
      if (tooHeavy(weight)) return;
      const expected = inState("waiting").length === 0 && fits(weight);
      assertEquals(limiter.tryAcquire({ weight }), expected);
      if (expected) count(weight);
    },
    succeed(n) {
      const call = pick("running", n);
      if (!call) return;
      const actual = weightOf(n, 0);
      call.task.resolve(actual);
      call.state = "fulfilled";
      for (const [meter, start] of call.starts) {
        meter.settle(start, amountOf(actual, meter) ?? start.amount);
      }
    },
    fail(n) {
      const call = pick("running", n);
      if (!call) return;
      call.task.reject("failed");
      call.state = "rejected";
    },
    abort(n) {
      const call = pick("waiting", n);
      if (!call) return;
      call.controller.abort();
      call.state = "rejected";
    },
    async wait(n) {
      for (let ms = 0; ms <= n % 3; ms++) {
        await time.tick(1);
        for (const meter of meters) meter.tick();
        pause = Math.max(pause - 1, 0);
        serve();
      }
    },
    update(n) {
      const meter = meters[n % meters.length];
      const burst = meter.rate.burst && 1 + n % 5;
      meter.rate = { ...meter.rate, limit: 1 + (n >> 2) % 6, burst };
      const rates = meters.map(({ rate }) => rate);
      limiter.update(n % 2 ? rates : rates.reverse());
    },
    pause(n) {
      limiter.pauseFor(n % 4);
      pause = Math.max(pause, n % 4);
    },
    reset() {
      limiter.reset();
      meters = meters.map(({ rate }) => modelOf(rate));
      pause = 0;
    },
  };

  /** The most of `unit` that one call could count now. */
  function available(unit) {
    if (inState("waiting").length > 0 || !fits({ [unit]: 0 })) return 0;
    const left = meters.filter(({ rate }) => rate.unit === unit).map((m) =>
      m.left
    );
    return Math.max(Math.min(...left), 0);
  }

  for (const { name, n } of sequence) {
    await actions[name](n);
    serve();
    await flush();
    const real = calls.map(({ outcome: { state }, task }) =>
      state !== "pending" ? state : task ? "running" : "waiting"
    );
    assertEquals(real, calls.map(({ state }) => state));
    assertEquals(limiter.waiting, inState("waiting").length);
    assertEquals(
      units.map((unit) => limiter.available(unit)),
      units.map(available),
    );
    if (limiter.waiting === 0) assertEquals(time.timers, 0);
  }
}

Deno.test("RateLimiter with several rates, units and buckets behaves as its model", () =>
  checkModel(fc.tuple(RATES, STEPS), play, 300));
