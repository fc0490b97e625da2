import { BARE, type Contender, doubled, type Job, type Row } from "../row.ts";
import {
  callerController,
  CONCURRENCY,
  reading,
  withOwnSignal,
} from "./_shared.ts";

type Mapper = (
  items: number[],
  work: Job["work"],
  concurrency: number,
) => PromiseLike<number[]>;

async function ours(): Promise<Mapper> {
  const { map } = await import("@weft/async");
  return (items, work, concurrency) => map(items, work, { concurrency });
}

async function neoAsync(): Promise<Mapper> {
  // @ts-expect-error: the package has no types.
  const { mapLimit } = (await import("neo-async")).default;
  type Callback<T> = (error: unknown, value: T) => void;
  return (items, work, concurrency) =>
    new Promise((resolve, reject) => {
      const each = (item: number, done: Callback<number | undefined>) => {
        work(item).then(
          (value) => done(null, value),
          (error) => done(error, undefined),
        );
      };
      const end: Callback<number[]> = (error, values) =>
        error ? reject(error) : resolve(values);
      mapLimit(items, concurrency, each, end);
    });
}

async function pMap(): Promise<Mapper> {
  const { default: map } = await import("p-map");
  return (items, work, concurrency) => map(items, work, { concurrency });
}

async function bluebird(): Promise<Mapper> {
  const { default: Bluebird } = await import("bluebird");
  return (items, work, concurrency) =>
    Bluebird.map(items, work, { concurrency });
}

/** A `map` with a limit, and no library. */
export const bareMap: Mapper = async (items, work, concurrency) => {
  const results = new Array<number>(items.length);
  let next = 0;
  const worker = async () => {
    while (next < items.length) {
      const index = next++;
      results[index] = await work(items[index]!);
    }
  };
  const workers = [];
  while (workers.length < concurrency) workers.push(worker());
  await Promise.all(workers);
  return results;
};

/** The contenders of a row in which every library's `map` does `workload`. */
function everyMap(
  workload: (map: Mapper, job: Job) => PromiseLike<unknown>,
): Pick<Row, "ours" | "peers" | "others"> {
  const using = (load: () => Mapper | Promise<Mapper>): Contender => {
    return async () => {
      const map = await load();
      return (job) => workload(map, job);
    };
  };
  return {
    ours: using(ours),
    peers: {
      "neo-async": using(neoAsync),
      "p-map": using(pMap),
      "bluebird": using(bluebird),
    },
    others: { [BARE]: using(() => bareMap) },
  };
}

const EIGHT = [0, 1, 2, 3, 4, 5, 6, 7];

export const mapRow: Row = {
  id: "map",
  title: "`map`, 50,000 items, 16 at once",
  size: 50_000,
  peerTarget: { peer: "p-map", target: 0.4 },
  limit: CONCURRENCY,
  expected: doubled,
  ...everyMap((map, { items, work }) => map(items, work, CONCURRENCY)),
};

export const mapSmallRow: Row = {
  id: "map-small",
  title: "`map`, 2,000 calls of 8 items, 4 at once",
  size: 2_000,
  target: 1.25,
  peerTarget: { peer: "p-map", target: 0.5 },
  limit: 4,
  expected: (size) => size * EIGHT.reduce((sum, n) => sum + 2 * n * n, 0),
  ...everyMap(async (map, { size, work }) => {
    // Weighted by position, so that a wrong order gives a wrong sum.
    let sum = 0;
    for (let call = 0; call < size; call++) {
      const values = await map(EIGHT, work, 4);
      for (let i = 0; i < values.length; i++) sum += i * values[i]!;
    }
    return sum;
  }),
};

/** The options of a `map` whose caller has a signal. */
function cancellable(): { concurrency: number; signal: AbortSignal } {
  return { concurrency: CONCURRENCY, signal: callerController().signal };
}

export const mapSignalRow: Row = {
  id: "map-signal",
  title: "`map`, 50,000 items, with a caller's signal",
  size: 50_000,
  limit: CONCURRENCY,
  expected: doubled,
  async ours() {
    const { map } = await import("@weft/async");
    return ({ items, work }) => map(items, work, cancellable());
  },
  peers: {
    async "p-map"() {
      const { default: map } = await import("p-map");
      return ({ items, work }) => map(items, work, cancellable());
    },
  },
};

export const mapReadRow: Row = {
  id: "map-read",
  title: "`map`, 2,000 tasks that read their signal",
  size: 2_000,
  limit: CONCURRENCY,
  expected: doubled,
  async ours() {
    const { map } = await import("@weft/async");
    return ({ items, work }) => {
      const task = reading(work);
      return map(items, (n, _, { signal }) => task(n, signal), cancellable());
    };
  },
  peers: {
    async "p-map, one shared signal"() {
      const { default: map } = await import("p-map");
      return ({ items, work }) => {
        const task = reading(work);
        const options = cancellable();
        return map(items, (n) => task(n, options.signal), options);
      };
    },
    async "p-map, a signal for each task"() {
      const { default: map } = await import("p-map");
      return ({ items, work }) => {
        const task = reading(work);
        const options = cancellable();
        return map(
          items,
          (n) => withOwnSignal(options.signal, (signal) => task(n, signal)),
          options,
        );
      };
    },
  },
  others: {
    // The least that a signal for each task can cost: it follows no other.
    [BARE]: () => ({ items, work }) => {
      const task = reading(work);
      const withSignal = (n: number) => task(n, new AbortController().signal);
      return bareMap(items, withSignal, CONCURRENCY);
    },
  },
};
