import { setMaxListeners } from "node:events";

/** How many tasks run at once, unless a row says otherwise. */
export const CONCURRENCY = 16;

/** A time limit that no run reaches. */
export const TIMEOUT = 60_000;

/** A caller's controller, whose signal takes any number of listeners quietly. */
export function callerController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(Infinity, controller.signal);
  return controller;
}

/** `work` as a task that looks at its signal first, as `fetch` does. */
export function reading(
  work: (item: number) => Promise<number>,
): (item: number, signal: AbortSignal) => Promise<number> {
  return (item, signal) => {
    signal.throwIfAborted();
    return work(item);
  };
}

/** Gives `task` a signal of its own, which follows `parent` while it runs. */
export async function withOwnSignal<T>(
  parent: AbortSignal,
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const abort = () => controller.abort(parent.reason);
  parent.addEventListener("abort", abort);
  try {
    return await task(controller.signal);
  } finally {
    parent.removeEventListener("abort", abort);
  }
}

/** Reads a stream of values to its end. */
export async function toArray<T>(source: AsyncIterable<T>): Promise<T[]> {
  const values: T[] = [];
  for await (const value of source) values.push(value);
  return values;
}
