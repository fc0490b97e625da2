// Limiters as a user would write them, who knows only the `Limiter` interface.
// They are kinds of shared object, as in limiters.ts.

import { Slots } from "./limits.ts";

const wait = (random) =>
  random.chance(0.6)
    ? { ms: random.int(1, 3) }
    : { microtasks: random.int(1, 3) };

/** How it hands the task a context, and what it waits for around the task. */
const manners = (random) => ({
  passes: random.pick(["whole", "spread", "no signal"]),
  ...random.maybe(0.5, { before: wait(random) }),
  ...random.maybe(0.35, { after: wait(random) }),
});

function contextFor(passes, options) {
  if (passes === "whole" && options) return options;
  const given = passes === "spread" ? options?.signal : undefined;
  return { signal: given ?? new AbortController().signal };
}

/** With no wait to make, it calls the task before it returns. */
function delayed({ passes, before, after }, clock) {
  const start = (task, options) => task(contextFor(passes, options));
  if (!before && !after) return start;
  return async (task, options) => {
    if (before) await clock.sleep(before);
    try {
      return await start(task, options);
    } finally {
      if (after) await clock.sleep(after);
    }
  };
}

/** Has no slots, as one that asks a server for a rate has none. */
export const USER_DELAY = {
  reentrant: true,
  options: manners,
  make: (options, _name, { clock }) => ({
    object: { run: delayed(options, clock) },
    claims: () => [],
  }),
};

/** Has slots, and a line that a cancelled call does not leave. */
export const USER_SLOTS = {
  options: (random) => ({ max: random.int(1, 2), ...manners(random) }),
  make(options, name, { clock }) {
    const pass = delayed(options, clock);
    const limit = new Slots(name, options.max);
    const line = [];
    let running = 0;
    async function run(task, given) {
      if (running < options.max) running++;
      else await new Promise((wake) => line.push(wake));
      try {
        return await pass(task, given);
      } finally {
        if (line.length > 0) line.shift()();
        else running--;
      }
    }
    return {
      object: { run },
      claims: () => [{ limit }],
      counts: () => ({ running }),
    };
  },
};
