import { checkLimit, invalid } from "../_internal/check.ts";
import { isAsyncSource } from "../_internal/reader.ts";
import { LimitExceededError } from "../async/limit_exceeded_error.ts";
import type { AbortOptions, Source } from "../async/types.ts";
import { traverse } from "./_traverse.ts";

/** What {@linkcode collectBytes} can read. A string counts as UTF-8. */
export type ByteChunk = ArrayBufferView | ArrayBuffer | string;

/** Options for {@linkcode collectBytes}. */
export interface CollectBytesOptions extends AbortOptions {
  /**
   * With more bytes than this, the call closes the source and rejects with a
   * `LimitExceededError`. The default is 64 MiB.
   *
   * @default {67108864}
   */
  maxBytes?: number;
}

/** Two readers of one stream would each get a part of it, and neither an error. */
const beingCollected = new WeakSet<object>();

function toBytes(chunk: unknown): Uint8Array {
  if (typeof chunk === "string") return new TextEncoder().encode(chunk);
  if (ArrayBuffer.isView(chunk)) {
    return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  }
  if (chunk instanceof ArrayBuffer) return new Uint8Array(chunk);
  throw invalid("source", "chunks of bytes or strings", chunk);
}

/**
 * Reads a source of bytes or strings to its end, and gives one array of bytes.
 * A stream that is already being collected is a `TypeError`.
 *
 * A cancelled call rejects with the signal's reason and closes the source. A Node
 * server's request can still be answered: the rest of its body is discarded.
 *
 * @example
 * ```ts
 * import { collectBytes } from "@weft/async/collect-bytes";
 * import { assertEquals } from "@std/assert";
 *
 * const bytes = await collectBytes(new Response("weft").body!, { maxBytes: 1024 });
 * assertEquals(new TextDecoder().decode(bytes), "weft");
 * ```
 */
export async function collectBytes(
  source: Source<ByteChunk | PromiseLike<ByteChunk>>,
  options: CollectBytesOptions = {},
): Promise<Uint8Array<ArrayBuffer>> {
  if (beingCollected.has(source)) {
    throw invalid("source", "a stream that is not being collected", source);
  }
  if (isAsyncSource(source)) beingCollected.add(source);
  try {
    return await traverse(source, toBytes, options, () => {
      const { maxBytes = 64 * 2 ** 20 } = options;
      checkLimit("maxBytes", maxBytes, 0);
      let bytes = new Uint8Array(0);
      let length = 0;
      return {
        // Each chunk is copied as it comes, for a source may reuse its buffer.
        onResult(chunk): void {
          const end = length + chunk.length;
          if (end > maxBytes) {
            throw new LimitExceededError(
              `The source has more bytes than "maxBytes" (${maxBytes})`,
              maxBytes,
            );
          }
          if (end > bytes.length) {
            const full = bytes;
            bytes = new Uint8Array(
              Math.min(Math.max(end, length * 2), maxBytes),
            );
            bytes.set(full);
          }
          bytes.set(chunk, length);
          length = end;
        },
        finish: () => length < bytes.length ? bytes.slice(0, length) : bytes,
      };
    }, { serial: true });
  } finally {
    beingCollected.delete(source);
  }
}
