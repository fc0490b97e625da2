// The base of the errors that are named as the platform's own are.

import { INSPECT } from "./inspect.ts";
import { captureStack, define } from "./stack.ts";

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

/**
 * A `DOMException` if there is one, that behaves as any other error does.
 *
 * @internal
 */
export class Exception extends Base {
  declare message: string;
  declare name: string;

  constructor(message: string, name: string) {
    super(message, name);
    // Those of a `DOMException` are read-only, but callers add to a message.
    define(this, "message", this.message);
    define(this, "name", name);
    define(this, "code", CODES[name]);
    // Bun gives a `DOMException` no stack, and prints it as a list of constants.
    if (!this.stack) define(this, INSPECT, () => this.stack);
    // The stack of a plain `Error` starts with the name that it had.
    if (!this.stack || Base as unknown === Error) captureStack(this);
  }
}
