// What lives on after a call must not keep that call's `AsyncLocalStorage` store.

import { AsyncLocalStorage } from "node:async_hooks";
import { assertEquals, assertLessOrEqual } from "@std/assert";
import * as lib from "../../mod.ts";
import { retained } from "../support/retained.ts";
import { count } from "../support/sources.ts";
import { flush } from "../support/time.ts";

const one = () => Promise.resolve(1);

/** Makes a holder, and gives it once `use` has settled. */
const used = (make, use) => async () => {
  const holder = make();
  await use(holder);
  return holder;
};
const called = (make) => used(make, (f) => f());

const HOLDERS = {
  memoize: called(() => lib.memoize(one)),
  "memoize with a ttl": called(() => lib.memoize(one, { ttl: 60_000 })),
  singleFlight: called(() => lib.singleFlight(one)),
  batch: called(() => lib.batch((keys) => keys)),
  latest: called(() => lib.latest(one)),
  debounceAsync: called(() => lib.debounceAsync(one, 0)),
  throttleAsync: called(() => lib.throttleAsync(one, 1, { trailing: false })),
  "throttleAsync with a run that had to wait": used(
    () => lib.throttleAsync(one, 0, { trailing: false }),
    (f) => Promise.all([f(), f()]),
  ),
  Lazy: used(() => new lib.Lazy(one), (lazy) => lazy.get()),
  lazyPromise: async () => {
    const promise = lib.lazyPromise(one);
    await promise;
    return [promise];
  },
  Watch: used(() => new lib.Watch(), (w) => Promise.all([w.get(), w.set(1)])),
  Channel: used(
    () => new lib.Channel(),
    (channel) => Promise.all([channel.send(1), channel.receive()]),
  ),
  interval: used(() => lib.interval(1), (ticks) => ticks.next()),
  chunk: used(
    () => lib.chunk([1, 2, 3], 2, { maxWait: 60_000 }),
    (chunks) => chunks.next(),
  ),
};

Deno.test("an object that outlives a call keeps no store of its caller", async () => {
  const storage = new AsyncLocalStorage();
  for (const [name, make] of Object.entries(HOLDERS)) {
    const refs = [];
    const holders = await Promise.all([...count(50)].map(() => {
      const store = {};
      refs.push(new WeakRef(store));
      return storage.run(store, make);
    }));
    await flush();
    // A runtime may keep the last few for reasons of its own.
    assertLessOrEqual(await retained(refs), 5, name);
    // The holders must still be alive at the count.
    assertEquals(holders.length, 50);
  }
  storage.disable();
});

Deno.test("a cached result is awaited in the store of each caller", async () => {
  const storage = new AsyncLocalStorage();
  const load = lib.memoize(one);
  for (const store of ["first", "second", "third"]) {
    const seen = storage.run(
      store,
      () => load().then(() => storage.getStore()),
    );
    assertEquals(await seen, store);
  }
  storage.disable();
});
