import { doubled, type Job, type Row } from "../row.ts";
import {
  callerController,
  CONCURRENCY,
  reading,
  withOwnSignal,
} from "./_shared.ts";

const concurrency = CONCURRENCY;

const queues: Pick<Row, "limit" | "expected" | "ours" | "peers" | "others"> = {
  limit: concurrency,
  expected: doubled,
  async ours() {
    const { TaskQueue } = await import("@weft/async");
    return ({ items, work }) => {
      const queue = new TaskQueue({ concurrency });
      return Promise.all(items.map((n) => queue.run(() => work(n))));
    };
  },
  peers: {
    async "p-limit"() {
      const { default: pLimit } = await import("p-limit");
      return ({ items, work }) => {
        const limit = pLimit(concurrency);
        return Promise.all(items.map((n) => limit(() => work(n))));
      };
    },
    async "p-queue"() {
      const { default: PQueue } = await import("p-queue");
      return ({ items, work }) => {
        const queue = new PQueue({ concurrency });
        return Promise.all(items.map((n) => queue.add(() => work(n))));
      };
    },
  },
  others: {
    async "fastq (loses async context)"() {
      const { default: fastq } = await import("fastq");
      return ({ items, work }) => {
        const queue = fastq.promise(work, concurrency);
        return Promise.all(items.map((n) => queue.push(n)));
      };
    },
    async "@henrygd/queue (loses async context)"() {
      const { newQueue } = await import("@henrygd/queue");
      return ({ items, work }) => {
        const queue = newQueue(concurrency);
        return Promise.all(items.map((n) => queue.add(() => work(n))));
      };
    },
  },
};

export const queueRow: Row = {
  id: "queue",
  title: "`TaskQueue`, 50,000 tasks queued at once, 16 running",
  size: 50_000,
  target: 0.8,
  ...queues,
};

export const queueMemoryRow: Row = {
  id: "queue-memory",
  title: "Memory of a waiting task, among 10,000",
  size: 10_000,
  memory: true,
  ...queues,
};

/** Makes one call for each item, all at once, under one caller's signal. */
function underOneSignal(
  { items }: Job,
  call: (item: number, options: { signal: AbortSignal }) => Promise<unknown>,
): Promise<unknown[]> {
  const options = { signal: callerController().signal };
  return Promise.all(items.map((item) => call(item, options)));
}

/** p-limit takes no signal, so each of its tasks has to look at the caller's. */
const pLimitWithSignal: Row["others"] = {
  async "p-limit (cannot cancel a waiting task)"() {
    const { default: pLimit } = await import("p-limit");
    return (job) => {
      const limit = pLimit(concurrency);
      const task = reading(job.work);
      return underOneSignal(job, (n, { signal }) => limit(task, n, signal));
    };
  },
};

export const queueSignalRow: Row = {
  id: "queue-signal",
  title: "`TaskQueue`, 2,000 tasks with a caller's signal",
  size: 2_000,
  limit: concurrency,
  expected: doubled,
  async ours() {
    const { TaskQueue } = await import("@weft/async");
    return (job) => {
      const queue = new TaskQueue({ concurrency });
      return underOneSignal(
        job,
        (n, options) => queue.run(() => job.work(n), options),
      );
    };
  },
  peers: {
    async "p-queue"() {
      const { default: PQueue } = await import("p-queue");
      return (job) => {
        const queue = new PQueue({ concurrency });
        return underOneSignal(
          job,
          (n, options) => queue.add(() => job.work(n), options),
        );
      };
    },
  },
  others: pLimitWithSignal,
};

export const queueReadRow: Row = {
  id: "queue-read",
  title: "`TaskQueue`, 2,000 tasks that read their signal",
  size: 2_000,
  limit: concurrency,
  expected: doubled,
  async ours() {
    const { TaskQueue } = await import("@weft/async");
    return (job) => {
      const queue = new TaskQueue({ concurrency });
      const task = reading(job.work);
      return underOneSignal(
        job,
        (n, options) => queue.run(({ signal }) => task(n, signal), options),
      );
    };
  },
  peers: {
    async "p-queue"() {
      const { default: PQueue } = await import("p-queue");
      return (job) => {
        const queue = new PQueue({ concurrency });
        const task = reading(job.work);
        return underOneSignal(
          job,
          (n, options) => queue.add(({ signal }) => task(n, signal!), options),
        );
      };
    },
  },
  others: {
    async "p-limit, a signal for each task (cannot cancel a waiting task)"() {
      const { default: pLimit } = await import("p-limit");
      return (job) => {
        const limit = pLimit(concurrency);
        const task = reading(job.work);
        return underOneSignal(
          job,
          (n, { signal }) =>
            limit(() => withOwnSignal(signal, (own) => task(n, own))),
        );
      };
    },
  },
};
