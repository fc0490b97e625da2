import { doubled, type Row, type Run } from "../row.ts";
import { CONCURRENCY } from "./_shared.ts";

/** Gets every record with `getJson`, from the same plain loops for everyone. */
function getAll(getJson: (url: string) => Promise<unknown>): Run {
  return async ({ size, origin }) => {
    const values = new Array<number>(size);
    let next = 0;
    await Promise.all(Array.from({ length: CONCURRENCY }, async () => {
      while (next < size) {
        const id = next++;
        // The API fails only first attempts.
        const record = await getJson(`${origin}/${id}/2`);
        values[id] = (record as { value: number }).value;
      }
    }));
    return values;
  };
}

function getAllWith(send: typeof fetch): Run {
  return getAll(async (url) => (await send(url)).json());
}

export const fetchRow: Row = {
  id: "fetch",
  title: "`createFetch`, 500 requests over loopback",
  size: 500,
  rehearsals: 12, // Node's `fetch` gets faster for some 5,000 requests.
  target: 1.25,
  expected: doubled,
  async ours() {
    const { createFetch } = await import("@weft/async");
    return getAllWith(createFetch());
  },
  peers: { "bare fetch": () => getAllWith(fetch) },
  others: {
    "fetch (with a signal for each request)": () =>
      getAllWith((url) => fetch(url, { signal: new AbortController().signal })),
    async "ky (for comparison)"() {
      const { default: ky } = await import("ky");
      return getAll((url) => ky(url).json());
    },
    async "got (on node:http, not fetch)"() {
      const { got } = await import("got");
      return getAll((url) => got(url).json());
    },
  },
};
