import { invalid } from "../_internal/check.ts";
import { type Container, describe, isObject, writeLeaf } from "./_key_parts.ts";

// A tree may spend on repeated objects this many characters, and this many more
// for each that it has spent on the rest. That keeps its time linear, and is
// enough for many rows that share one small object.
const REPEAT_ALLOWANCE = 100_000;
const REPEAT_RATIO = 4;
/** The most characters that a tree may sort. Nested sets sort them at each level. */
const MAX_SORTED = 50_000_000;
/** Stops a getter or `toJSON` that makes new objects for ever. */
const MAX_DEPTH = 100_000;

/** An object that is being written. */
interface Frame {
  readonly object: object;
  readonly container: Container;
  /** The text of its values so far. */
  readonly parts: string[];
  /** It, or an object around it, has been written before. */
  readonly repeated: boolean;
}

function textOf({ open, close, labels }: Container, parts: string[]): string {
  // Unlike `join`, `+` does not copy: the text of a deep value would be copied
  // once for each level.
  let text = open;
  for (let i = 0; i < parts.length; i++) {
    text += (i > 0 ? "," : "") + (labels?.[i] ?? "") + parts[i];
  }
  return text + close;
}

/**
 * Writes a key, in a loop, for values may be nested deeper than the stack allows.
 *
 * As a `"tree"`, an object is written wherever it occurs, so that it equals its
 * copy, and only a cycle is cut short. That can take exponential time, so it gives
 * up past the limits above. As a `"graph"`, an object that occurs again is written
 * as its number. Numbers follow the order of reading, so nothing may be sorted
 * once it is written.
 */
function write(root: unknown[], form: "tree" | "graph"): string | undefined {
  const isTree = form === "tree";
  /** In a tree, the depth of an object, or -1 once it is written. */
  const numbers = new Map<object, number>();
  const path: Frame[] = [];
  const lengths = { fresh: 0, repeated: 0, sorted: 0 };

  /** Gives the text of `value`, or puts it on the path. */
  function enter(value: unknown, inRepeat: boolean): string | undefined {
    if (!isObject(value)) return count(writeLeaf(value), inRepeat);
    const number = numbers.get(value);
    if (number !== undefined && number >= 0) {
      return count(`${isTree ? "^" : "@"}${number}`, inRepeat);
    }
    const repeated = inRepeat || number !== undefined;
    const container = describe(value);
    if (typeof container === "string") {
      numbers.set(value, isTree ? -1 : numbers.size);
      return count(container, repeated);
    }
    if (path.length > MAX_DEPTH) {
      const expected =
        `values nested ${MAX_DEPTH} deep at most (or give a "key" option)`;
      throw invalid("key", expected, value, RangeError);
    }
    numbers.set(value, isTree ? path.length : numbers.size);
    path.push({ object: value, container, parts: [], repeated });
    count(container.open + (container.labels ?? ""), repeated);
  }

  function count(text: string, repeated: boolean): string {
    lengths[repeated ? "repeated" : "fresh"] += text.length + 1;
    return text;
  }

  let text = enter(root, false);
  while (path.length > 0) {
    const allowance = REPEAT_ALLOWANCE + REPEAT_RATIO * lengths.fresh;
    if (lengths.repeated > allowance || lengths.sorted > MAX_SORTED) return;
    const frame = path[path.length - 1]!;
    const { object, container: { values }, parts, repeated } = frame;
    if (text !== undefined) parts.push(text);
    if (parts.length < values.length) {
      text = enter(values[parts.length], repeated);
    } else {
      path.pop();
      if (isTree) numbers.set(object, -1);
      const sort = isTree && frame.container.unordered && parts.length > 1;
      text = textOf(frame.container, sort ? parts.sort() : parts);
      if (sort) lengths.sorted += text.length;
    }
  }
  return text;
}

/**
 * Gives a string that is the same for equal values: the default key of
 * `memoize` and `singleFlight`. It tells apart `undefined`, `null`, `NaN`, `1`,
 * `"1"` and `1n`.
 *
 * These count by content, cycles included: arrays, plain objects, objects with
 * `toJSON`, `Date`, `RegExp`, `Map`, `Set`, `URL`, `URLSearchParams`, `Headers`,
 * `FormData`, buffers and their views, and boxed primitives. The order of
 * properties, and of the entries of a `Map` or `Set`, is ignored. All else, such
 * as an error, a `Blob` or a `Request`, counts by identity, which holds within
 * one process.
 *
 * It takes time in proportion to the objects, so a huge value may be keyed more
 * strictly: one whose repeated objects would add 100,000 characters and make the
 * key five times as long, as with rows that all refer to each other, or whose
 * maps and sets have 50 million characters to sort. It then has the key of an
 * equal value only if both share objects alike, and order their entries alike.
 * Nesting deeper than 100,000 is a `RangeError`.
 *
 * A signal or a task's context, at any depth, is a `TypeError`: it would make
 * every key unique.
 *
 * @example
 * ```ts
 * import { stableKey } from "@weft/async/stable-key";
 * import { assertEquals, assertNotEquals } from "@std/assert";
 *
 * assertEquals(stableKey({ a: 1, b: [2] }), stableKey({ b: [2], a: 1 }));
 * assertNotEquals(stableKey(1), stableKey("1"));
 * ```
 */
export function stableKey(...values: unknown[]): string {
  return write(values, "tree") ?? write(values, "graph")!;
}
