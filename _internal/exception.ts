/** Gives a stack to a subclass of `DOMException`, which on Bun has none. */
export function ensureStack(exception: DOMException): void {
  const error = exception as Error;
  if (error.stack) return;
  const { stack } = Object.assign(new Error(error.message), {
    name: error.name,
  });
  Object.defineProperty(error, "stack", {
    value: stack,
    writable: true,
    configurable: true,
  });
}
