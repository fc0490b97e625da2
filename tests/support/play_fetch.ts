import { assertEquals } from "@std/assert";
import { createFetch } from "../../sync/fetch/create_fetch.ts";
import { mockFetch } from "./mock_fetch.ts";
import { outcomeOf } from "./outcome.ts";
import { fakeTime } from "./time.ts";

export const URL_A = "https://api.example/a";

/** Makes one call on fake time. Gives its status or error, and when it was sent. */
export async function play(answers, init?, options?, input = URL_A) {
  using time = fakeTime();
  const { fetch, sent } = mockFetch(...answers);
  const call = outcomeOf(createFetch({ fetch, ...options })(input, init));
  await time.tick(3_600_000);
  assertEquals(time.timers, 0);
  const result = call.state === "fulfilled" ? call.value.status : call.value;
  return { result, sent, times: sent.map(({ at }) => at) };
}

/** Asserts the result of `play`, and how often the request was sent. */
export async function assertPlays(expected, ...args) {
  const { result, sent } = await play(...args);
  assertEquals([result, sent.length], expected);
}
