import { assertEquals } from "@std/assert";
import { collect, filterMap, map, mapSettled, pooledMap } from "@weft/async";
import pMap, { pMapIterable, pMapSkip } from "p-map";
import { assertSame, DURATIONS, sleep, trace } from "./support.ts";

async function* stream() {
  yield* DURATIONS;
}

Deno.test("map() matches p-map on every kind of source", async () => {
  const sources = [
    () => DURATIONS,
    () => new Set(DURATIONS),
    () => DURATIONS.map((ms) => Promise.resolve(ms)),
    () => DURATIONS.values(),
    stream,
  ];
  for (const source of sources) {
    for (const concurrency of [1, 2, 3, Infinity]) {
      const program = (map) => ({ work }) =>
        map(source(), async (ms, i) => [i, await work(ms)], { concurrency });
      await assertSame(program(pMap), program(map));
    }
  }
});

Deno.test("map() stops at a failure as p-map does", async () => {
  const program = (map) => ({ work, fail }) =>
    map(DURATIONS, (ms) => ms === 31 ? fail(ms) : work(ms), { concurrency: 2 });
  await assertSame(program(pMap), program(map));
});

Deno.test("map() stops at an abort as p-map does", async () => {
  const program = (map) => ({ work }) => {
    const controller = new AbortController();
    sleep(20).then(() => controller.abort("stop"));
    return map(DURATIONS, work, { concurrency: 2, signal: controller.signal });
  };
  await assertSame(program(pMap), program(map));
});

Deno.test("mapSettled() gives the errors of p-map's stopOnError: false", () =>
  assertSame(
    ({ fail }) =>
      pMap(DURATIONS, fail, { concurrency: 2, stopOnError: false })
        .catch(({ errors }) => errors.map(String)),
    async ({ fail }) =>
      (await mapSettled(DURATIONS, fail, { concurrency: 2 }))
        .map(({ reason }) => String(reason)),
  ));

Deno.test("filterMap() matches p-map with pMapSkip", async () => {
  const program = (map, skip) => ({ work }) =>
    map(DURATIONS, (ms) => ms > 20 ? work(ms) : skip, { concurrency: 2 });
  await assertSame(program(pMap, pMapSkip), program(filterMap, undefined));
});

Deno.test("pooledMap() matches pMapIterable()", async () => {
  for (const buffer of [0, 2]) {
    const options = { concurrency: 2, backpressure: 2 + buffer };
    await assertSame(
      ({ work }) => collect(pMapIterable(stream(), work, options)),
      ({ work }) => collect(pooledMap(2, stream(), work, { buffer })),
    );
  }
});

Deno.test("map() takes a stream in series by default, unlike p-map", async () => {
  const theirs = await trace(({ work }) => pMap(stream(), work));
  const ours = await trace(({ work }) => map(stream(), work));
  assertEquals(ours.result, theirs.result);
  assertEquals(theirs.endedAt, Math.max(...DURATIONS));
  assertEquals(ours.endedAt, DURATIONS.reduce((sum, ms) => sum + ms));
});
