// The base of the errors that are named as the platform's own are.

import { captureStack } from "./stack.ts";

/** What `DOMException` gives as the `code` of these names. */
const CODES: Record<string, number> = { AbortError: 20, TimeoutError: 23 };

/**
 * `DOMException`, where that is an `Error`. React Native has none, and that of
 * jsdom belongs to another realm.
 */
const Base: new (message: string, name: string) => DOMException =
  /* @__PURE__ */ (() =>
    globalThis.DOMException?.prototype instanceof Error
      ? DOMException
      : Error as never)();

/** A `DOMException` if there is one, that behaves as any other error does. */
export class Exception extends Base {
  declare message: string;
  declare name: string;

  constructor(message: string, name: string) {
    super(message, name);
    // Those of a `DOMException` are read-only, but callers add to a message.
    const fields = { message: this.message, name, code: CODES[name] };
    for (const [key, value] of Object.entries(fields)) {
      Object.defineProperty(this, key, {
        value,
        writable: true,
        configurable: true,
      });
    }
    // On Bun a `DOMException` has no stack, and an `Error` has just been renamed.
    if (!this.stack || Base as unknown === Error) captureStack(this);
  }
}
