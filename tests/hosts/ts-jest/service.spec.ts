import { Mutex, RetryError } from "@weft/async";
import { retry } from "@weft/async/retry";

afterEach(() => jest.useRealTimers());

test("a subpath throws the root's class of error", async () => {
  jest.useFakeTimers();
  const task = jest.fn(() => Promise.reject(new Error("Down")));
  const outcome = retry(task, { maxAttempts: 3 }).catch((error) => error);
  await jest.runAllTimersAsync();
  expect(await outcome).toBeInstanceOf(RetryError);
  expect(task).toHaveBeenCalledTimes(3);
});

test("results keep their types", async () => {
  // @ts-expect-error: a number is not a string.
  const result: string = await new Mutex().run(() => 1);
  expect(result).toBe(1);
});
