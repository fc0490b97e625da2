import { assertType, type IsExact } from "@std/testing/types";
import type { Context } from "../../async/types.ts";
import { createFetch } from "./create_fetch.ts";

Deno.test("createFetch() gives a fetch, takes one, and takes a context as init", () => {
  const made = createFetch({ fetch }) satisfies typeof fetch;
  createFetch({ fetch: made }) satisfies AsyncDisposable;
  const get = (context: Context) => made(new URL("https://a.example"), context);
  assertType<IsExact<ReturnType<typeof get>, Promise<Response>>>(true);
});

Deno.test("createFetch() infers the type of its keys", () => {
  createFetch({
    perKey: (origin) => void assertType<IsExact<typeof origin, string>>(true),
  });
  const byLength = createFetch({
    key: (request) => request.url.length,
    onEvent: ({ key }) =>
      assertType<IsExact<typeof key, number | undefined>>(true),
  });
  byLength.stats({ key: 1 });
  // @ts-expect-error: its keys are numbers
  byLength.stats({ key: "a" });
  // @ts-expect-error: the verdict cannot be awaited
  createFetch({ shouldRetry: () => Promise.resolve(true) });
  // @ts-expect-error: the last error is never wrapped
  createFetch({ retry: { unwrap: false } });
});
