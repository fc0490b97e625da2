import { doubledSum, type Job, type Row } from "../row.ts";

const PERMITS = 4;
const TURNS = 20;

/** Starts a contender for each item. `acquire` and `release` frame each turn. */
async function contend<P>(
  { items, work }: Job,
  acquire: () => Promise<P>,
  release: (permit: P) => void,
): Promise<number> {
  let sum = 0;
  await Promise.all(items.map(async (item) => {
    for (let turn = 0; turn < TURNS; turn++) {
      const permit = await acquire();
      try {
        const value = await work(item);
        sum += value;
      } finally {
        release(permit);
      }
    }
  }));
  return sum;
}

export const semaphoreRow: Row = {
  id: "semaphore",
  title: "`Semaphore`, 500 contenders for 4 permits, 20 turns each",
  size: 500,
  target: 1.25,
  limit: PERMITS,
  expected: (size) => TURNS * doubledSum(size),
  async ours() {
    const { Semaphore } = await import("@weft/async");
    return (job) => {
      const lock = new Semaphore(PERMITS);
      return contend(job, () => lock.acquire(), (permit) => permit.release());
    };
  },
  peers: {
    async "@std/async"() {
      const { Semaphore } = await import("@std/async/unstable-semaphore");
      return (job) => {
        const lock = new Semaphore(PERMITS);
        return contend(job, () => lock.acquire(), () => lock.release());
      };
    },
    async "async-mutex"() {
      const { Semaphore } = await import("async-mutex");
      return (job) => {
        const lock = new Semaphore(PERMITS);
        return contend(job, () => lock.acquire(), (permit) => permit[1]());
      };
    },
    async "async-sema"() {
      const { Sema } = await import("async-sema");
      return (job) => {
        const lock = new Sema(PERMITS, { capacity: job.size });
        return contend(job, () => lock.acquire(), () => lock.release());
      };
    },
    async "@henrygd/semaphore"() {
      const { getSemaphore } = await import("@henrygd/semaphore");
      return (job) => {
        const lock = getSemaphore(Symbol(), PERMITS);
        return contend(job, () => lock.acquire(), () => lock.release());
      };
    },
  },
};
