import { RateLimiter } from "../../sync/rate_limiter.ts";
import { randomRate } from "./rate.ts";
import { checkOnStage, later, remove } from "./stage.ts";

function setUp(stage) {
  const rate = randomRate(stage);
  const { limit } = rate.options;
  const maxWaiting = stage.pick([Infinity, Infinity, 0, 3]);
  const limiter = new RateLimiter({ ...rate.options, maxWaiting });

  const line = [];
  let pausedUntil = 0;
  /** Whether a caller has left the line, and is about to start. */
  let waking = false;
  const allows = (weight) => stage.now >= pausedUntil && rate.allows(weight);
  const isFree = (weight) => !waking && line.length === 0 && allows(weight);

  function start({ call, weight, hasTask }) {
    rate.count(weight);
    if (hasTask) stage.start(call);
    else call.resolve();
  }
  function advance() {
    if (waking || line.length === 0 || !allows(line[0].weight)) return;
    const waiter = line.shift();
    waking = true;
    later(() => {
      waking = false;
      if (waiter.call.pending) {
        if (allows(waiter.weight)) start(waiter);
        else line.unshift(waiter);
      }
      advance();
    });
  }
  function ask(hasTask) {
    const weight = stage.pick([1, 1, 1, 2, 2, 3]);
    const call = stage.call();
    const options = { weight, signal: call.signal };
    call.follow(
      hasTask ? limiter.run(call.task, options) : limiter.acquire(options),
    );

    const waiter = { call, weight, hasTask };
    if (weight > limit) return call.reject("RangeError");
    if (call.refuseIfAborted()) return;
    if (isFree(weight)) return start(waiter);
    if (line.length >= maxWaiting) return call.reject("QueueFullError");
    line.push(waiter);
    call.onCancel = () => remove(line, waiter);
  }

  return {
    advance,
    steps: {
      acquire: [5, () => ask(false)],
      run: [5, () => ask(true)],
      tryAcquire: [2, () => {
        const weight = Math.min(stage.pick([1, 2]), limit);
        const expected = isFree(weight);
        stage.same(limiter.tryAcquire({ weight }), expected);
        if (expected) rate.count(weight);
      }],
      // The first abort may wake a caller whom the second cancels.
      abortBoth: [2, () => (stage.abort("A", "A"), stage.abort("B", "B"))],
      pause: [2, () => {
        const ms = stage.pick([0, 1, 3]);
        limiter.pauseFor(ms);
        pausedUntil = Math.max(pausedUntil, stage.now + ms);
      }],
    },
    check: () => stage.same(limiter.waiting, line.length),
  };
}

Deno.test("RateLimiter behaves as its model", () =>
  checkOnStage({ end: 2, wait: 8 }, setUp));
