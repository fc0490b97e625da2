import { assertType, type IsExact } from "@std/testing/types";
import { debounce, type DebouncedFunction } from "./debounce.ts";
import { throttle, type ThrottledFunction } from "./throttle.ts";

Deno.test("debounce() and throttle() keep parameters, and are their fn's this", () => {
  const debounced = debounce((_text: string, _count?: number) => {}, 1);
  debounce<[string]>(function () {
    this.clear();

    assertType<IsExact<typeof this, DebouncedFunction<[string]>>>(true);
  }, 1);
  assertType<
    IsExact<
      typeof debounced,
      DebouncedFunction<[string, (number | undefined)?]>
    >
  >(true);
  const throttled = throttle((id: number) => id, 1);
  assertType<IsExact<typeof throttled, ThrottledFunction<[number]>>>(true);
  assertType<IsExact<ReturnType<typeof throttled>, void>>(true);
  // @ts-expect-error A string is no id.
  void (() => throttled("1"));
  // @ts-expect-error It can only be read.
  void (() => debounced.pending = true);
});
