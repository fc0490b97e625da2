import process from "node:process";

/**
 * Takes unhandled rejections over from the test runner. Bun's runner keeps
 * them, and fails the test itself.
 */
export function watchRejections() {
  const EVENT = "unhandledRejection";
  const reasons = [];
  const note = (reason) => reasons.push(reason);
  const others = process.listeners(EVENT);
  for (const listener of others) process.off(EVENT, listener);
  process.on(EVENT, note);
  return {
    reasons,
    [Symbol.dispose]() {
      process.off(EVENT, note);
      for (const listener of others) process.on(EVENT, listener);
    },
  };
}
