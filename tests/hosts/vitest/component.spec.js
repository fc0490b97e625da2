import { afterEach, beforeEach, expect, test, vi } from "vitest";
import {
  collect,
  debounce,
  delay,
  fromEvent,
  isAbortError,
  take,
} from "@weft/async";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test("a debounced listener runs once the typing stops", () => {
  const search = vi.fn();
  const input = document.createElement("input");
  input.addEventListener("input", debounce(() => search(input.value), 300));
  for (input.value of ["w", "we", "weft"]) {
    input.dispatchEvent(new Event("input"));
    vi.advanceTimersByTime(299);
  }
  vi.advanceTimersByTime(1);
  expect(search.mock.calls).toEqual([["weft"]]);
});

test("an element's events are a stream", async () => {
  const button = document.createElement("button");
  const clicks = collect(take(fromEvent(button, "click"), 2));
  button.click();
  button.click();
  expect((await clicks).map(({ type }) => type)).toEqual(["click", "click"]);
});

test("an abort ends a wait, and leaves no timer", async () => {
  const controller = new AbortController();
  const wait = delay(60_000, { signal: controller.signal });
  expect(vi.getTimerCount()).toBe(1);
  controller.abort();
  expect(await wait.catch(isAbortError)).toBe(true);
  expect(vi.getTimerCount()).toBe(0);
});
