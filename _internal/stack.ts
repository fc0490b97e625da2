// Stacks that name the caller.
//
// An error that is made in a timer has no frame of the user's, and taking a stack
// at the start of every call would cost more than the call. But V8 adds to a stack
// the async functions that await the running promise reaction. So the stack is
// taken again in a reaction that leads to the caller's promise.

/** Errors of our making whose stack does not name the caller yet. */
const frameless = /* @__PURE__ */ new WeakSet<object>();

/** Gives `error` a property as errors have them: writable, and not enumerable. */
export function define(error: Error, key: PropertyKey, value: unknown): void {
  Reflect.defineProperty(error, key, {
    value,
    writable: true,
    configurable: true,
  });
}

/** Gives `error` the stack of this instant. */
export function captureStack(error: Error): void {
  const { stack } = new Error();
  define(error, "stack", stack?.replace(/^Error:? ?/, () => `${error}`));
}

/** Marks a new error, made outside its caller's stack, for {@linkcode traceCaller}. */
export function untraced<E extends Error>(error: E): E {
  frameless.add(error);
  return error;
}

/**
 * Calls `reject` with `error`: at once or, if that is {@linkcode untraced}, a
 * microtask later and with the stack of whoever awaits the promise. `resolve` must
 * be that promise's own function, which is what V8 follows.
 */
export function traceCaller(
  error: unknown,
  resolve: (value: never) => void,
  reject: (error: unknown) => void,
): void {
  if (!frameless.delete(error as object)) return reject(error);
  Promise.resolve().then(() => {
    captureStack(error as Error);
    reject(error);
  }).then(resolve as () => void);
}
