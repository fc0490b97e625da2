import { assertEquals } from "@std/assert";
import { batch, memoize } from "@weft/async";
import DataLoader from "dataloader";
import { assertSame, settle, sleep, trace } from "./support.ts";

const KEYS = [3, 1, 3, -2, 5, 1, 8];

/** A batch function whose answer to a negative key is an error. */
const lookUp = ({ mark }) => async (keys) => {
  mark([...keys]);
  await sleep(10);
  return keys.map((key) => key < 0 ? new Error(`no ${key}`) : key * 10);
};

function loader(fn, options) {
  const loader = new DataLoader(fn, options);
  return (key) => loader.load(key);
}

/** Loads each round of keys when the round before has settled. */
const inRounds = (create, ...rounds) => async (probe) => {
  const load = create(lookUp(probe));
  const results = [];
  for (const keys of rounds) {
    results.push(await settle(keys.map((key) => load(key))));
  }
  return results;
};

Deno.test("batch() matches a DataLoader with no cache", async () => {
  for (const maxSize of [1, 3, Infinity]) {
    const options = { cache: false, maxBatchSize: maxSize };
    await assertSame(
      inRounds((fn) => loader(fn, options), KEYS),
      inRounds((fn) => batch(fn, { maxSize }), KEYS),
    );
  }
});

Deno.test("memoize(batch()) matches a DataLoader with its cache", () =>
  assertSame(
    inRounds(loader, KEYS, [1, 9, 8, 9]),
    inRounds((fn) => memoize(batch(fn)), KEYS, [1, 9, 8, 9]),
  ));

Deno.test("batch()'s maxWait matches DataLoader's batchScheduleFn", async () => {
  const program = (create) => (probe) => {
    const load = create(lookUp(probe));
    return settle(KEYS.map((key, i) => sleep(7 * i).then(() => load(key))));
  };
  const batchScheduleFn = (dispatch) => setTimeout(dispatch, 20);
  await assertSame(
    program((fn) => loader(fn, { cache: false, batchScheduleFn })),
    program((fn) => batch(fn, { maxWait: 20 })),
  );
});

Deno.test("batch() fails every caller of a failed batch, as DataLoader does", async () => {
  const program = (create) => ({ fail }) => {
    const load = create((keys) => fail(keys.length));
    return settle([load(1), load(2)]);
  };
  await assertSame(program(loader), program(batch));
});

Deno.test("memoize(batch()) asks again for a failed key, unlike DataLoader", async () => {
  const theirs = await trace(inRounds(loader, [-1], [-1]));
  const ours = await trace(inRounds((fn) => memoize(batch(fn)), [-1], [-1]));
  assertEquals(ours.result, theirs.result);
  assertEquals([theirs.starts.length, ours.starts.length], [1, 2]);
});
