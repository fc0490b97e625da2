/**
 * Cuts a settled promise that we keep from the async context that made it.
 *
 * Before version 24, Node writes each `AsyncLocalStorage` store onto every new
 * promise, under a symbol, so a cache of promises keeps one request's store for
 * each entry. No portable code can make a promise outside the current context,
 * and keeping only the value would give each caller another promise, which
 * breaks those who compare them, as React's `use` does.
 */
export function dropAsyncContext(settled: Promise<unknown>): void {
  for (const key of Object.getOwnPropertySymbols(settled)) {
    // The numbers are the ids by which async hooks know the promise.
    if (typeof Reflect.get(settled, key) === "number") continue;
    Reflect.set(settled, key, undefined);
  }
}
