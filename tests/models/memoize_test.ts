import { memoize } from "../../async/memoize.ts";
import { checkOnStage } from "./stage.ts";

const KEYS = ["a1", "a1", "a2", "b1", "b2"];
const groupOf = (key) => key[0];

function setUp(stage) {
  const context = stage.pick([false, true]);
  const maxSize = stage.pick([1, 2, 3, Infinity]);
  const ttl = stage.pick([Infinity, 2, "by value"]);
  const ttlOf = (value) => ttl === "by value" ? value.slice(5) % 4 : ttl;
  // Each call brings the task to run, should it be the one to start a run.
  const memoized = memoize(
    (...args) => args.at(-1)(context ? args[0] : undefined),
    {
      context,
      maxSize,
      ttl: ttl === "by value" ? ttlOf : ttl,
      key: (key) => key,
      group: groupOf,
    },
  );

  /** Least recently used first. What has expired keeps its place until met. */
  const cache = new Map();
  const runs = new Map();
  function lookUp(key) {
    if (cache.get(key)?.expiry <= stage.now) cache.delete(key);
    return cache.get(key);
  }
  function use(key, entry) {
    cache.delete(key);
    cache.set(key, entry);
    if (cache.size > maxSize) cache.delete(cache.keys().next().value);
  }
  const forget = (key, run) => runs.get(key) === run && runs.delete(key);

  function start(key, task) {
    const run = { task, callers: [] };
    runs.set(key, run);
    stage.start(task, () => {
      const value = task.expected;
      for (const caller of run.callers) caller.resolve(value);
      if (forget(key, run) && value.startsWith("value") && ttlOf(value) > 0) {
        use(key, { value, expiry: stage.now + ttlOf(value) });
      }
    });
    return run;
  }
  function ask(succeeds) {
    const key = stage.pick(KEYS);
    const [call, task] = [stage.call(), stage.call(false)];
    const { signal } = call;
    call.follow(
      (signal ? memoized.with({ signal }) : memoized)(key, task.task),
    );

    const entry = !call.refuseIfAborted() && lookUp(key);
    if (entry) use(key, entry), call.resolve(entry.value);
    if (!call.pending || runs.has(key)) task.resolve("not needed");
    if (!call.pending) return;
    const run = runs.get(key) ?? start(key, task);
    run.callers.push(call);
    call.onCancel = () => {
      if (!context || run.callers.some(({ pending }) => pending)) return;
      forget(key, run);
      run.task.cancel(signal.reason);
    };
    if (succeeds && run.task === task) stage.end(task, "value");
  }

  return {
    steps: {
      call: [12, () => ask(false)],
      // Fills the cache quickly enough for a sequence to reach evictions.
      load: [12, () => (ask(true), stage.turn())],
      delete: [2, () => {
        const key = stage.pick(KEYS);
        stage.same(memoized.delete(key), Boolean(lookUp(key)) || runs.has(key));
        cache.delete(key);
        runs.delete(key);
      }],
      clear: [1, () => {
        const group = stage.pick([undefined, "a", "b"]);
        memoized.clear(group);
        for (const key of KEYS) {
          if (!group || groupOf(key) === group) {
            cache.delete(key), runs.delete(key);
          }
        }
      }],
      size: [2, () => {
        KEYS.forEach(lookUp);
        stage.same(memoized.size, cache.size);
      }],
    },
  };
}

Deno.test("memoize() behaves as its model", () =>
  checkOnStage({ end: 12, wait: 4 }, setUp));
