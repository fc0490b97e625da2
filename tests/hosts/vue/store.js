import assert from "node:assert/strict";
import { test } from "node:test";
import { effect, reactive, readonly, ref } from "@vue/reactivity";
import * as weft from "@weft/async";

test("an upload queue in a reactive store drives a view", async () => {
  const store = reactive({
    queue: new weft.TaskQueue({ concurrency: 2 }),
    done: [],
  });
  let view;
  effect(() => view = store.done.join());
  for (const name of ["a", "b", "c"]) {
    store.queue.run(async (context) => {
      await weft.delay(1, reactive(context));
      store.done.push(name);
    });
  }
  assert.deepEqual([store.queue.running, store.queue.waiting], [2, 1]);
  await store.queue.idle();
  assert.equal(view, "a,b,c");
});

const run = (limiter) => limiter.run(() => 1);
const first = async (source) => (await weft.collect(weft.take(source, 1)))[0];

/** For each kind of object: one of them, and a use of it that gives 1. */
const USES = {
  Semaphore: [() => new weft.Semaphore(), run],
  Mutex: [() => new weft.Mutex(), run],
  RwLock: [() => new weft.RwLock(), (lock) => run(lock.write)],
  "RwLock.read": [() => new weft.RwLock().read, run],
  KeyedSemaphore: [() => new weft.KeyedSemaphore(), (s) => s.run("a", () => 1)],
  RateLimiter: [() => new weft.RateLimiter({ limit: 1, interval: 1 }), run],
  Policy: [() => new weft.Policy(), run],
  CircuitBreaker: [() => new weft.CircuitBreaker(), run],
  "the options of a Policy": [
    () => ({
      concurrency: new weft.Mutex(),
      breaker: new weft.CircuitBreaker(),
    }),
    (options) => run(new weft.Policy(options)),
  ],
  permit: [() => new weft.Mutex().tryAcquire(), (p) => p.release() ?? 1],
  Channel: [
    () => new weft.Channel({ capacity: 1 }),
    async (a) => a.trySend(1) && (await weft.select({ a })).value,
  ],
  Watch: [() => new weft.Watch(1), first],
  Gate: [() => new weft.Gate(), (gate) => (gate.open(), Number(gate.isOpen))],
  Barrier: [() => new weft.Barrier(1), (b) => b.wait().then(() => 1)],
  WaitGroup: [() => new weft.WaitGroup(), (g) => g.wait().then(() => 1)],
  Lazy: [() => new weft.Lazy(() => 1), (lazy) => lazy.get()],
  MuxAsyncIterator: [
    () => new weft.MuxAsyncIterator(),
    (mux) => (mux.add([1]), first(mux)),
  ],
  stream: [() => weft.pooledMap(1, [1], (n) => n), first],
  deferred: [() => weft.deferred(), (d) => (d.resolve(1), d)],
  memoize: [() => weft.memoize((n) => n), (f) => f(1)],
  error: [() => new weft.DeadlineError("1"), (error) => Number(error.message)],
};

const WRAPPERS = {
  reactive: (object) => reactive({ object }).object,
  readonly: (object) => readonly({ object }).object,
  ref: (object) => ref(object).value,
};

for (const [name, [make, use]] of Object.entries(USES)) {
  test(`${name} works in reactive state`, async () => {
    for (const [kind, wrap] of Object.entries(WRAPPERS)) {
      assert.equal(await use(wrap(make())), 1, kind);
    }
  });
}
