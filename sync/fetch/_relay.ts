type Reader = Pick<ReadableStreamDefaultReader, "read" | "cancel">;

/** Whether `stream` takes a BYOB reader, as a body does in most runtimes. */
export function isByteStream(stream: ReadableStream): boolean {
  try {
    stream.getReader({ mode: "byob" }).releaseLock();
    return true;
  } catch {
    return false;
  }
}

/** A stream that asks `reader` for a chunk only when it is itself asked for one. */
export function relay(reader: Reader, bytes: boolean): ReadableStream {
  return new ReadableStream({
    type: (bytes ? "bytes" : undefined) as "bytes",
    async pull(controller) {
      const { done, value } = await reader.read();
      if (!done) return controller.enqueue(value);
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel: (reason) => reader.cancel(reason),
  }, { highWaterMark: 0 });
}
