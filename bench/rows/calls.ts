import { BARE, doubled, doubledSum, type Job, type Row } from "../row.ts";
import { TIMEOUT } from "./_shared.ts";

/** Awaits `call` for one item after another, and sums the results. */
async function inSeries(
  { size }: Job,
  call: (item: number) => PromiseLike<number>,
): Promise<number> {
  let sum = 0;
  for (let item = 0; item < size; item++) sum += await call(item);
  return sum;
}

export const deadlineRow: Row = {
  id: "deadline",
  title: "`deadline` that is met, 2,000 calls",
  size: 2_000,
  target: 0.3,
  expected: doubledSum,
  async ours() {
    const { deadline } = await import("@weft/async");
    return (job) => inSeries(job, (n) => deadline(job.work(n), TIMEOUT));
  },
  peers: {
    async "@std/async"() {
      const { deadline } = await import("@std/async/deadline");
      return (job) => inSeries(job, (n) => deadline(job.work(n), TIMEOUT));
    },
    async "p-timeout"() {
      const { default: pTimeout } = await import("p-timeout");
      const options = { milliseconds: TIMEOUT };
      return (job) => inSeries(job, (n) => pTimeout(job.work(n), options));
    },
  },
  others: {
    [BARE]: () => (job) =>
      inSeries(job, (n) =>
        new Promise((resolve, reject) => {
          const timer = setTimeout(() => reject(new Error("Late")), TIMEOUT);
          job.work(n).then((value) => {
            clearTimeout(timer);
            resolve(value);
          }, (error) => {
            clearTimeout(timer);
            reject(error);
          });
        })),
  },
};

const maxAttempts = 3;
const retries = maxAttempts - 1;

export const retryRow: Row = {
  id: "retry",
  title: "`retry` that succeeds at once, 20,000 calls",
  size: 20_000,
  target: 1.1,
  expected: doubledSum,
  async ours() {
    const { retry } = await import("@weft/async");
    const options = { maxAttempts };
    return (job) => inSeries(job, (n) => retry(() => job.work(n), options));
  },
  peers: {
    async "@std/async"() {
      const { retry } = await import("@std/async/retry");
      const options = { maxAttempts };
      return (job) => inSeries(job, (n) => retry(() => job.work(n), options));
    },
    async "p-retry"() {
      const { default: retry } = await import("p-retry");
      const options = { retries };
      return (job) => inSeries(job, (n) => retry(() => job.work(n), options));
    },
    async "es-toolkit"() {
      const { retry } = await import("es-toolkit/function");
      const options = { retries };
      return (job) => inSeries(job, (n) => retry(() => job.work(n), options));
    },
    async "cockatiel"() {
      const { handleAll, retry } = await import("cockatiel");
      // Its `maxAttempts` does not count the first.
      const policy = retry(handleAll, { maxAttempts: retries });
      return (job) => inSeries(job, (n) => policy.execute(() => job.work(n)));
    },
  },
  others: {
    [BARE]: () => (job) =>
      inSeries(job, async (n) => {
        for (let attempt = 1;; attempt++) {
          try {
            return await job.work(n);
          } catch (error) {
            if (attempt === maxAttempts) throw error;
          }
        }
      }),
  },
};

const KEYS = 100;

/** Calls a memoized `work` again and again with the same few keys. */
function hits(job: Job, memoized: Job["work"]): Promise<number> {
  return inSeries(job, (n) => memoized(n % KEYS));
}

export const memoizeRow: Row = {
  id: "memoize",
  title: "`memoize`, 20,000 calls over 100 keys",
  size: 20_000,
  expected: (size) =>
    Math.floor(size / KEYS) * doubledSum(KEYS) + doubledSum(size % KEYS),
  async ours() {
    const { memoize } = await import("@weft/async");
    return (job) => hits(job, memoize(job.work));
  },
  peers: {
    async "p-memoize"() {
      const { default: memoize } = await import("p-memoize");
      return (job) => hits(job, memoize(job.work));
    },
  },
  others: {
    [BARE]: () => (job) => {
      const cache = new Map<number, Promise<number>>();
      return hits(job, (key) => {
        let result = cache.get(key);
        if (!result) cache.set(key, result = job.work(key));
        return result;
      });
    },
  },
};

const KEYS_A_TURN = 500;

/** Loads the items, 500 in each turn, and fails if a turn was split. */
async function inTurns(
  { items }: Job,
  create: (
    loadAll: (keys: readonly number[]) => Promise<number[]>,
  ) => (key: number) => Promise<unknown>,
): Promise<unknown[]> {
  let batches = 0;
  const load = create((keys) => {
    batches++;
    return Promise.resolve(keys.map((key) => key * 2));
  });
  const values: unknown[] = [];
  for (let start = 0; start < items.length; start += KEYS_A_TURN) {
    const keys = items.slice(start, start + KEYS_A_TURN);
    values.push(...await Promise.all(keys.map((key) => load(key))));
  }
  const turns = Math.ceil(items.length / KEYS_A_TURN);
  if (batches !== turns) {
    throw new Error(`Made ${batches} batches in ${turns} turns`);
  }
  return values;
}

export const batchRow: Row = {
  id: "batch",
  title: "`batch`, 20,000 keys, 500 a turn",
  size: 20_000,
  target: 1.1,
  expected: doubled,
  async ours() {
    const { batch } = await import("@weft/async");
    return (job) => inTurns(job, (loadAll) => batch(loadAll));
  },
  peers: {
    async "dataloader, no cache"() {
      const { default: DataLoader } = await import("dataloader");
      return (job) =>
        inTurns(job, (loadAll) => {
          const loader = new DataLoader(loadAll, { cache: false });
          return (key) => loader.load(key);
        });
    },
  },
};
