import { RwLock } from "../../sync/rw_lock.ts";
import { Semaphore } from "../../sync/semaphore.ts";
import { checkOnStage, later, remove } from "./stage.ts";

/**
 * A line that is served first come, first served. The `rules` say what a caller
 * may claim, whether the claim fits, and what is held.
 */
function fairLock(stage, rules) {
  const line = [];
  const permits = [];
  let waking = 0;

  function advance() {
    while (line.length > 0 && rules.fits(line[0].claim)) grant(line.shift());
  }
  function free(claim) {
    rules.give(claim);
    advance();
  }
  function grant({ call, claim, hasTask }, waited = true) {
    rules.take(claim);
    if (!hasTask) return call.resolve("permit");
    const start = () => stage.start(call, () => free(claim));
    if (!waited && waking === 0) return start();
    waking++;
    later(() => (waking--, start()));
  }
  function hold(permit, claim) {
    permits.push({ permit, claim, name: `permit ${permits.length}` });
    return "permit";
  }
  function release(held) {
    held.permit.release();
    if (!held.released) free(held.claim);
    held.released = true;
  }
  const isFree = (claim) => line.length === 0 && rules.fits(claim);

  function ask(hasTask) {
    const { lock, claim, weight } = rules.choose();
    const call = stage.call();
    const options = { weight, signal: call.signal };
    if (hasTask) call.follow(lock.run(call.task, options));
    else call.follow(lock.acquire(options), (permit) => hold(permit, claim));

    const waiter = { call, claim, hasTask };
    if (weight > rules.max) return call.reject("RangeError");
    if (call.refuseIfAborted()) return;
    if (isFree(claim)) return grant(waiter, false);
    if (line.length >= rules.maxWaiting) return call.reject("QueueFullError");
    line.push(waiter);
    call.onCancel = () => remove(line, waiter);
  }

  return {
    line,
    free,
    advance,
    windDown: () => permits.forEach(release),
    steps: {
      acquire: [5, () => ask(false)],
      run: [5, () => ask(true)],
      tryAcquire: [2, () => {
        const { lock, claim, weight } = rules.choose();
        if (weight > rules.max) return;
        const permit = lock.tryAcquire({ weight });
        stage.same(permit !== undefined, isFree(claim));
        if (permit) rules.take(claim), hold(permit, claim);
      }],
      release: [6, () => permits.length > 0 && release(stage.pick(permits))],
    },
  };
}

Deno.test("Semaphore behaves as its model", () =>
  checkOnStage({ end: 4, wait: 0 }, (stage) => {
    const max = stage.pick([1, 2, 3, 4]);
    const withheld = stage.pick([0, 0, 0, 1]);
    const maxWaiting = stage.pick([Infinity, Infinity, 0, 3]);
    const available = max - withheld;
    const semaphore = new Semaphore(max, { available, maxWaiting });
    // Nothing says what is withheld from infinitely many slots.
    const sizes = withheld ? [1, 2, 3, 4] : [1, 2, 3, 4, Infinity];

    let taken = withheld;
    const rules = {
      max,
      maxWaiting,
      choose() {
        const weight = stage.pick([1, 1, 1, 2, 2, 3]);
        return { lock: semaphore, claim: weight, weight };
      },
      fits: (weight) => taken + weight <= rules.max,
      take: (weight) => taken += weight,
      give: (weight) => taken = Math.max(taken - weight, 0),
    };
    const { line, free, advance, steps, windDown } = fairLock(stage, rules);
    function signal(count) {
      semaphore.release(count);
      free(count);
    }
    return {
      advance,
      steps: {
        ...steps,
        signal: [1, () => signal(stage.pick([1, 2]))],
        resize: [2, () => {
          semaphore.max = rules.max = stage.pick(sizes);
          for (const { call, claim } of [...line]) {
            if (claim > rules.max) call.cancel("RangeError");
          }
          advance();
        }],
      },
      check: () =>
        stage.same(
          [semaphore.available, semaphore.waiting],
          [Math.max(rules.max - taken, 0), line.length],
        ),
      windDown: () => (windDown(), signal(withheld)),
    };
  }));

Deno.test("RwLock behaves as its model", () =>
  checkOnStage({ end: 4, wait: 0 }, (stage) => {
    const lock = new RwLock();
    const holders = [];
    return fairLock(stage, {
      choose() {
        const side = stage.pick(["read", "read", "write"]);
        return { lock: lock[side], claim: side };
      },
      fits: (side) =>
        side === "read" ? !holders.includes("write") : holders.length === 0,
      take: (side) => holders.push(side),
      give: (side) => remove(holders, side),
    });
  }));
