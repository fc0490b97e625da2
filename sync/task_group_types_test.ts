import { assertType, type IsExact } from "@std/testing/types";
import type { Context } from "../async/types.ts";
import { taskGroup } from "./task_group.ts";

Deno.test("taskGroup() gives the body's result, or undefined after a cancel()", async () => {
  const result = await taskGroup(async (group) => {
    const value = await group.spawn((context) => {
      assertType<IsExact<typeof context, Context>>(true);
      return Promise.resolve(1);
    }, group);
    assertType<IsExact<typeof value, number>>(true);
    // @ts-expect-error: a promise is no task
    void (() => group.spawn(Promise.resolve(1)));
    return `${value}`;
  }, { onError: (error) => assertType<IsExact<typeof error, unknown>>(true) });
  assertType<IsExact<typeof result, string | undefined>>(true);
});
