import { assertType, type IsExact } from "@std/testing/types";
import { Channel, type ChannelClosedError } from "./channel.ts";

Deno.test("Channel keeps its value type through every way out", async () => {
  await using channel = new Channel<number>();
  assertType<IsExact<ReturnType<typeof channel.receive>, Promise<number>>>(
    true,
  );
  assertType<
    IsExact<ReturnType<typeof channel.toReadableStream>, ReadableStream<number>>
  >(true);
  const result = channel.tryReceive();
  if (result.state === "ok") {
    assertType<IsExact<typeof result.value, number>>(true);
  } // @ts-expect-error: only "ok" has a value
  else void result.value;
  channel.close();
  for await (const value of channel) {
    assertType<IsExact<typeof value, number>>(true);
  }
  assertType<IsExact<ChannelClosedError["value"], unknown>>(true);
  // @ts-expect-error: the wrong type
  void (() => channel.send("1"));
});
