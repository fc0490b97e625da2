import { assertEquals, assertRejects } from "@std/assert";
import { failing, raise } from "../tests/support/sources.ts";
import { mapSettled } from "./map_settled.ts";

Deno.test("mapSettled() gives every outcome, a rejected item's too", async () => {
  const items = [Promise.reject("item"), 0, 1];
  assertEquals(await mapSettled(items, (n) => n || raise(undefined)), [
    { status: "rejected", reason: "item" },
    { status: "rejected", reason: undefined },
    { status: "fulfilled", value: 1 },
  ]);
});

Deno.test("mapSettled() rejects when the source fails", async () => {
  await assertRejects(
    () => mapSettled(failing([1], new Error("no")), String),
    Error,
    "no",
  );
});
