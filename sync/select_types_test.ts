import { assertType, type IsExact } from "@std/testing/types";
import { Channel } from "./channel.ts";
import { select, sendTo } from "./select.ts";

Deno.test("select() gives a union that narrows on key and closed", async () => {
  const text = new Channel<string>({ capacity: 1 });
  const maybe = new Channel<number | null>() as
    | Channel<number | null>
    | undefined;
  const result = await select({
    text,
    maybe,
    out: sendTo(text, "a"),
    off: undefined,
    7: new Channel<boolean>(),
  });
  assertType<IsExact<typeof result.key, "text" | "maybe" | "out" | "7">>(true);
  if (result.closed) {
    assertType<IsExact<typeof result.reason, unknown>>(true);
    // @ts-expect-error: a closed case has no value
    void result.value;
  } else if (result.key === "text") {
    assertType<IsExact<typeof result.value, string>>(true);
  } else if (result.key === "maybe") {
    assertType<IsExact<typeof result.value, number | null>>(true);
  } else if (result.key === "out") {
    assertType<IsExact<typeof result.value, undefined>>(true);
  } else {
    assertType<IsExact<typeof result.value, boolean>>(true);
  }
});

Deno.test("select() takes interfaces, optional cases and open records", () => {
  interface Cases {
    a: Channel<number>;
    b?: Channel<string>;
  }
  void (async (cases: Cases, many: Record<string, Channel<number>>) => {
    const fixed = await select(cases);
    if (!fixed.closed) {
      assertType<IsExact<typeof fixed.value, number | string>>(true);
    }
    const open = await select(many);
    if (!open.closed) assertType<IsExact<typeof open.value, number>>(true);
    assertType<IsExact<typeof open.key, string>>(true);
  });
});

Deno.test("select() and sendTo() refuse what is no case", () => {
  const channel = new Channel<number>();
  // @ts-expect-error: the wrong type
  void (() => sendTo(channel, "1"));
  // @ts-expect-error: a promise has already taken its value
  void (() => select({ a: channel.receive() }));
  // @ts-expect-error: only undefined is off
  void (() => select({ a: null }));
  // @ts-expect-error: a record is needed
  void (() => select([channel]));
});
