// Clients that share an announced limit, and do not know of each other.
import { assertEquals, assertGreater, assertLess } from "@std/assert";
import { createFetch, delay } from "../../mod.ts";
import { seeded, simulate } from "./clock.ts";

const [CLIENTS, LIMIT, WINDOW, WINDOWS] = [4, 250, 5000, 12];

/** A fixed window, with the headers of the IETF's draft 6. */
function windowedServer() {
  const server = { refused: 0, fetch };
  let [resetAt, remaining] = [0, 0];
  async function fetch() {
    await delay(1 + 4 * Math.random());
    const time = performance.now();
    if (time >= resetAt) [resetAt, remaining] = [time + WINDOW, LIMIT];
    const status = remaining-- > 0 ? 200 : 429;
    const headers = {
      "ratelimit-limit": `${LIMIT}`,
      "ratelimit-remaining": `${Math.max(remaining, 0)}`,
      "ratelimit-reset": `${Math.ceil((resetAt - time) / 1000)}`,
    };
    if (status === 429) server.refused++;
    else await delay(80 + 40 * Math.random());
    return new Response(null, { status, headers });
  }
  return server;
}

for (let seed = 0; seed < 3; seed++) {
  Deno.test(`four clients share an announced window, seed ${seed}`, () =>
    simulate(seeded(seed), async () => {
      const server = windowedServer();
      const total = LIMIT * WINDOWS;
      const ends = await Promise.all(
        Array.from({ length: CLIENTS }, async () => {
          const fetch = createFetch({ fetch: server.fetch });
          const responses = await Promise.all(Array.from(
            { length: total / CLIENTS },
            () => fetch("https://api.example/"),
          ));
          assertEquals(responses.filter(({ ok }) => !ok), []);
          return performance.now();
        }),
      );
      assertLess(Math.max(...ends), 1.2 * WINDOW * WINDOWS);
      assertLess(server.refused, 0.05 * total);
      // A client that took more than its share would end early.
      assertGreater(Math.min(...ends), 0.7 * Math.max(...ends));
    }));
}
