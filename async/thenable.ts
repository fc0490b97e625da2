import { checkFunction, invalid } from "../_internal/check.ts";

function run<Target, T>(
  target: Target,
  task: (target: Target) => T | PromiseLike<T>,
): Promise<T> {
  return new Promise((resolve) => {
    const result: unknown = task(target);
    // Awaiting the builder would run the task again, without end.
    if (result === target) {
      throw invalid("result", "anything but the thenable itself", result);
    }
    resolve(result as T);
  });
}

/**
 * The base of a builder that can be awaited. Each `await`, `then`, `catch` or
 * `finally` calls `execute()` anew; to run once, use `lazyPromise`.
 *
 * It takes no signal. `abortable` and `deadline` accept it as they do a promise.
 *
 * @example
 * ```ts
 * import { Thenable } from "@weft/async/thenable";
 * import { assertEquals } from "@std/assert";
 *
 * class Query extends Thenable<string[]> {
 *   #limit = Infinity;
 *   limit(count: number): this {
 *     this.#limit = count;
 *     return this;
 *   }
 *   protected execute(): string[] {
 *     return ["a", "b", "c"].slice(0, this.#limit);
 *   }
 * }
 * assertEquals(await new Query().limit(2), ["a", "b"]);
 * ```
 */
export abstract class Thenable<T> implements PromiseLike<T> {
  /** Does the work. A throw is a rejection. */
  protected abstract execute(): T | PromiseLike<T>;

  /** Does the work, and handles its outcome as a promise's `then` does. */
  then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return run<this, T>(this, () => this.execute())
      .then(onFulfilled, onRejected);
  }

  /** Does the work, and handles its failure as a promise's `catch` does. */
  catch<B = never>(
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<T | B> {
    return this.then(undefined, onRejected);
  }

  /** Does the work, and follows it as a promise's `finally` does. */
  finally(onFinally?: (() => void) | null): Promise<T> {
    return this.then().finally(onFinally);
  }
}

/**
 * Makes `target` awaitable, and returns it. Each `await`, `then`, `catch` or
 * `finally` calls `task(target)` anew. The three methods are not enumerable.
 *
 * It takes no signal. `abortable` and `deadline` accept it as they do a promise.
 *
 * @example
 * ```ts
 * import { thenable } from "@weft/async/thenable";
 * import { assertEquals } from "@std/assert";
 *
 * const greeting = thenable({ name: "world" }, ({ name }) => `Hello, ${name}`);
 * assertEquals(await greeting, "Hello, world");
 * greeting.name = "again";
 * assertEquals(await greeting, "Hello, again");
 * ```
 */
export function thenable<Target extends object, R>(
  target: Target,
  task: (target: Target) => R,
): Target & Pick<Thenable<Awaited<R>>, "then" | "catch" | "finally"> {
  if (!Object.isExtensible(target)) {
    throw invalid("target", "an extensible object", target);
  }
  checkFunction("task", task);
  for (const name of ["then", "catch", "finally"] as const) {
    Object.defineProperty(target, name, {
      value: (...handlers: unknown[]): unknown =>
        Reflect.apply(Promise.prototype[name], run(target, task), handlers),
      enumerable: false,
      writable: true,
      configurable: true,
    });
  }
  return target as Target & Thenable<Awaited<R>>;
}
