import { type Contender, doubled, type Row } from "../row.ts";
import { CONCURRENCY } from "./_shared.ts";

/** How many tasks of one key run at once. */
const PER_KEY = 2;

/** A keyed `Policy`, whose calls go round `keys` keys. */
function keyedPolicy(keys: number): Contender {
  return async () => {
    const { Policy } = await import("@weft/async");
    const create = () =>
      new Policy<number>({
        concurrency: CONCURRENCY,
        perKey: { concurrency: PER_KEY },
      });
    // A commit from before keys would ignore `perKey`, and do less work.
    const { concurrency } = create().stats({ key: 0 }).limits;
    if (concurrency !== PER_KEY) throw new Error("Keys have no limit");
    return ({ items, work }) => {
      const policy = create();
      return Promise.all(
        items.map((n) => policy.run(() => work(n), { key: n % keys })),
      );
    };
  };
}

const KEYS = 100;
const common = { limit: CONCURRENCY, expected: doubled, comparesAtScale: true };

export const keysRow: Row = {
  id: "keys",
  title: "`Policy`, 16 at once and 2 for each of 100 keys, 20,000 calls",
  size: 20_000,
  ...common,
  ours: keyedPolicy(KEYS),
  peers: {
    async "Map of p-queues + p-limit"() {
      const { default: PQueue } = await import("p-queue");
      const { default: pLimit } = await import("p-limit");
      return ({ items, work }) => {
        const limit = pLimit(CONCURRENCY);
        const queues = new Map<number, InstanceType<typeof PQueue>>();
        const queueFor = (key: number) => {
          let queue = queues.get(key);
          if (!queue) {
            queues.set(key, queue = new PQueue({ concurrency: PER_KEY }));
          }
          return queue;
        };
        // The key's slot comes first, so that waiting for it takes no outer one.
        return Promise.all(
          items.map((n) => queueFor(n % KEYS).add(() => limit(work, n))),
        );
      };
    },
  },
};

// A row of its own, and small, for Bottleneck waits on timers at every call.
export const keysGroupRow: Row = {
  id: "keys-group",
  title: "`Policy`, 16 at once and 2 for each of 100 keys, 200 calls",
  size: 200,
  target: 0.25,
  ...common,
  // Bottleneck starts one task for each timer, so the check of the limit, whose
  // tasks last one turn of the event loop, never sees 16 at once.
  limit: undefined,
  ours: keyedPolicy(KEYS),
  peers: {
    async "Bottleneck.Group"() {
      const { default: Bottleneck } = await import("bottleneck");
      return ({ items, work }) => {
        const outer = new Bottleneck({ maxConcurrent: CONCURRENCY });
        const group = new Bottleneck.Group({ maxConcurrent: PER_KEY });
        group.on("created", (limiter) => limiter.chain(outer));
        return Promise.all(
          items.map((n) => group.key(`${n % KEYS}`).schedule(work, n)),
        );
      };
    },
  },
};

export const manyKeysRow: Row = {
  id: "keys-many",
  title: "`Policy`, 100,000 calls over 100,000 keys",
  size: 100_000,
  target: 2,
  ...common,
  ours: keyedPolicy(100_000),
  peers: { "the same over 10 keys": keyedPolicy(10) },
};
