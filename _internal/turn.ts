import { ON_WORKERD } from "./workerd.ts";

interface Immediates {
  setImmediate?(callback: () => void): unknown;
  clearImmediate(id: unknown): void;
}

/** A callback that is due later, such as a `Timer`. */
export interface Scheduled {
  /** Stops the callback. Does nothing if it has run. */
  clear(): void;
}

/**
 * Calls back in the next turn of the event loop. `setTimeout` is the last
 * resort, for it waits at least 1 ms, and 4 ms when nested in a browser.
 */
export function nextTurn(callback: () => void): Scheduled {
  const runtime = globalThis as unknown as Immediates;
  // On workerd, the other two throw if another request clears them.
  if (!ON_WORKERD && typeof runtime.setImmediate === "function") {
    const id = runtime.setImmediate(callback);
    return { clear: () => runtime.clearImmediate(id) };
  }
  if (ON_WORKERD || typeof MessageChannel !== "function") {
    const id = setTimeout(callback);
    return { clear: () => clearTimeout(id) };
  }
  const { port1, port2 } = new MessageChannel();
  const clear = (): void => {
    port1.onmessage = null;
    port1.close();
    port2.close();
  };
  port1.onmessage = () => {
    clear();
    callback();
  };
  port2.postMessage(undefined);
  return { clear };
}
