import { assertEquals } from "@std/assert";
import { flush } from "../tests/support/time.ts";
import { series } from "./series.ts";

Deno.test("series() keeps the shape, and runs in series whatever the options", async () => {
  const log = [];
  const task = (name) => async () => {
    log.push(name);
    await flush();
    return log.push("end");
  };
  assertEquals(
    await series({ a: task("a"), b: task("b") }, { concurrency: 2 }),
    { a: 2, b: 4 },
  );
});
