// Traffic in which it is hard to find a call whose refusal says something.
import { assertEquals, assertLess } from "@std/assert";
import { createFetch, delay } from "../../mod.ts";
import { seeded, simulate } from "./clock.ts";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

/** A client, of a server that gives the refusal that `refuse(id)` does, if any. */
function clientOf(refuse) {
  const fetch = createFetch({
    async fetch(url) {
      await delay(5 + 10 * Math.random());
      const refusal = refuse(+new URL(url).pathname.slice(1));
      await delay(refusal ? 10 : 100 + 100 * Math.random());
      return new Response(null, refusal || undefined);
    },
  });
  return async (id) => (await fetch(`https://api.example/${id}`)).ok;
}

function onSeeds(name, program) {
  Deno.test(name, async () => {
    for (let seed = 0; seed < 8; seed++) await simulate(seeded(seed), program);
  });
}

onSeeds(
  "live calls, with no line to probe from, wait out an outage",
  async () => {
    let refused = 0;
    const get = clientOf(() => {
      const time = performance.now();
      return time > 5000 && time < 65_000 && ++refused && { status: 503 };
    });
    const calls = times(350, (id) => delay(200 * id).then(() => get(id)));
    assertEquals((await Promise.all(calls)).filter((ok) => !ok), []);
    assertLess(refused, 150);
  },
);

onSeeds(
  "probes do not take every turn from a call that waits to be repeated",
  async () => {
    let freeAt = 0;
    const get = clientOf(() => {
      if (performance.now() >= freeAt) freeAt = performance.now() + 1000;
      else return { status: 429, headers: { "retry-after": "1" } };
    });
    assertEquals((await Promise.all(times(60, get))).filter((ok) => !ok), []);
  },
);

onSeeds("a run of dead URLs leaves no pace for the next batch", async () => {
  const get = clientOf((id) => id >= 400 && id < 500 && { status: 503 });
  await Promise.all(times(1000, get));
  const start = performance.now();
  await Promise.all(times(640, (id) => get(1000 + id)));
  // Ten rounds of 64, each of 160 ms on average.
  assertLess(performance.now() - start, 1.5 * 1600);
});
