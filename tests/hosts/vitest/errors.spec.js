// jsdom's `DOMException` does not inherit from the `Error` that a test sees.
import { expect, test } from "vitest";
import {
  CancelledError,
  deadline,
  DeadlineError,
  delay,
  latest,
  retry,
  RetryError,
} from "@weft/async";

const fail = () => Promise.reject(new Error("Down"));

function supersede() {
  const search = latest((context, _query) => delay(1, context));
  return Promise.all([search("w"), search("we")]);
}

test.each([
  [DeadlineError, () => deadline(new Promise(() => {}), 1)],
  [CancelledError, supersede],
  [RetryError, () => retry(fail, { maxAttempts: 1 })],
])("%o is an Error, whose message can be changed", async (Class, call) => {
  const error = await call().catch((error) => error);
  expect(error).toBeInstanceOf(Class);
  expect(error).toBeInstanceOf(Error);

  const { message } = error;
  error.message = `Loading: ${message}`;
  expect(error.message).toBe(`Loading: ${message}`);
});
