/** Does nothing. As a rejection handler, it drops the error. */
export function noop(): void {}

/** Whether `await` would wait for `value`. */
export function isThenable<T>(
  value: T | PromiseLike<T>,
): value is PromiseLike<T> {
  return (typeof value === "object"
    ? value !== null
    : typeof value === "function") &&
    typeof (value as PromiseLike<T>).then === "function";
}

/** If `value` is a promise, drops its error and hands its result to `onValue`. */
export function abandon(
  value: unknown,
  onValue: (value: unknown) => void,
): void {
  try {
    // The built-in `then` takes the promises of every realm and refuses other
    // thenables. Their own `then` could start work that nobody asked for.
    if (isThenable(value)) Promise.prototype.then.call(value, onValue, noop);
  } catch {
    // Not a promise, so the runtime does not track it.
  }
}

/** Keeps `value`, if it is a promise, from causing an unhandled rejection. */
export function silence(value: unknown): void {
  abandon(value, noop);
}

/**
 * Silences the promises in an array, `Set` or `Map`, which may reject long
 * before their turn comes. Other values are left unread.
 */
export function silenceAll(items: unknown): void {
  if (Array.isArray(items)) {
    for (let i = 0; i < items.length; i++) silence(items[i]);
  } else if (items instanceof Set || items instanceof Map) {
    for (const item of items.values()) silence(item);
  }
}
