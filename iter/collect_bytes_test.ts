import { PassThrough } from "node:stream";
import { assertEquals, assertRejects } from "@std/assert";
import { LimitExceededError } from "../async/limit_exceeded_error.ts";
import { everyKind, probe } from "../tests/support/sources.ts";
import { collectBytes } from "./collect_bytes.ts";

Deno.test("collectBytes() joins views, buffers and strings", async () => {
  const { buffer } = Uint8Array.of(1, 2, 3);
  const bytes = await collectBytes([
    new DataView(buffer, 1, 1),
    buffer,
    "é",
    "",
  ]);
  assertEquals([[...bytes], bytes.buffer.byteLength], [
    [2, 1, 2, 3, 0xc3, 0xa9],
    6,
  ]);
  for (const source of everyKind(["a", "b"])) {
    assertEquals([...await collectBytes(source, { maxBytes: 2 })], [97, 98]);
  }
});

Deno.test("collectBytes() copies from a source that reuses its buffer", async () => {
  function* reuse(buffer) {
    for (const n of [1, 2, 3]) yield buffer.fill(n);
  }
  assertEquals([...await collectBytes(reuse(new Uint8Array(1)))], [1, 2, 3]);
});

Deno.test("collectBytes() closes a source that passes maxBytes, 64 MiB by default", async () => {
  for (
    const [chunk, maxBytes, limit] of [["é", 1, 1], [
      new Uint8Array(2 ** 26 + 1),
      undefined,
      2 ** 26,
    ]]
  ) {
    const items = probe([chunk, ""]);
    const error = await assertRejects(
      () => collectBytes(items.source, { maxBytes }),
      LimitExceededError,
    );
    assertEquals([error.limit, items.pulled, items.closed], [limit, 1, 1]);
  }
});

Deno.test("collectBytes() refuses a second reader, and spares the first", async () => {
  const stream = new PassThrough();
  const first = collectBytes(stream);
  await assertRejects(() => collectBytes(stream), TypeError, "being collected");
  await assertRejects(() => collectBytes(stream), TypeError, "being collected");
  stream.end("a");
  assertEquals([...await first], [97]);
});

Deno.test("collectBytes() rejects bad arguments", async () => {
  await assertRejects(() => collectBytes(undefined), TypeError, '"source"');
  await assertRejects(() => collectBytes([1]), TypeError, "bytes or strings");
  await assertRejects(
    () => collectBytes([], { maxBytes: NaN }),
    RangeError,
    '"maxBytes"',
  );
});
