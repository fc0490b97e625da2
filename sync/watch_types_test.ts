import { assertType, type IsExact } from "@std/testing/types";
import { Watch } from "./watch.ts";

Deno.test("Watch takes its type from the first value", async () => {
  const watch = new Watch(1);
  assertType<
    IsExact<ReturnType<typeof watch.get | typeof watch.next>, Promise<number>>
  >(true);
  for await (const value of watch) {
    assertType<IsExact<typeof value, number>>(true);
    break;
  }
  const empty = new Watch();
  assertType<IsExact<typeof empty, Watch<unknown>>>(true);
  // @ts-expect-error: the wrong type
  void (() => watch.set("1"));
  // @ts-expect-error: undefined would be its value
  void (() => new Watch<number>(undefined));
});
