import type { Job, Row } from "../row.ts";
import { callerController, TIMEOUT } from "./_shared.ts";

/** Starts a wait for each item, aborts, and counts the right rejections. */
function cancelAll(
  { size }: Job,
  wait: (options: { signal: AbortSignal }) => Promise<unknown>,
): Promise<number> {
  return new Promise((resolve, reject) => {
    const controller = callerController();
    const options = { signal: controller.signal };
    const reason = new Error("Stop");
    let cancelled = 0;
    const onEnd = () => reject(new Error("A wait ended without its abort"));
    const onError = (error: unknown) => {
      if (error !== reason) reject(error);
      else if (++cancelled === size) resolve(cancelled);
    };
    for (let i = 0; i < size; i++) wait(options).then(onEnd, onError);
    controller.abort(reason);
  });
}

// The two peers wait for different things, so each meets its like.
const common = { size: 10_000, target: 0.1, expected: (size: number) => size };

export const cancelDelayRow: Row = {
  id: "cancel-delay",
  title: "10,000 `delay` calls cancelled by one signal",
  ...common,
  async ours() {
    const { delay } = await import("@weft/async");
    return (job) => cancelAll(job, (options) => delay(TIMEOUT, options));
  },
  peers: {
    async "@std/async"() {
      const { delay } = await import("@std/async/delay");
      return (job) => cancelAll(job, (options) => delay(TIMEOUT, options));
    },
  },
};

export const cancelQueueRow: Row = {
  id: "cancel-queue",
  title: "10,000 queued tasks cancelled by one signal",
  ...common,
  async ours() {
    const { TaskQueue } = await import("@weft/async");
    return (job) => {
      const queue = new TaskQueue({ paused: true });
      const task = () => job.work(0);
      return cancelAll(job, (options) => queue.run(task, options));
    };
  },
  peers: {
    async "p-queue"() {
      const { default: PQueue } = await import("p-queue");
      return (job) => {
        const queue = new PQueue({ autoStart: false });
        const task = () => job.work(0);
        return cancelAll(job, (options) => queue.add(task, options));
      };
    },
  },
};
