import { invalid, isSignal, tagOf } from "../_internal/check.ts";
import { keysOf } from "../_internal/record.ts";

const weakIds = new WeakMap<object, number>();
/** For the symbols that a `WeakMap` refuses: in some browsers, all of them. */
const strongIds = new Map<object, number>();
let lastId = 0;

function identity(value: object): string {
  let id = weakIds.get(value) ?? strongIds.get(value);
  if (id === undefined) {
    id = ++lastId;
    try {
      weakIds.set(value, id);
    } catch {
      strongIds.set(value, id);
    }
  }
  return `#${id}`;
}

/** `path` holds the objects that are being read, to cut cycles short. */
function encode(value: unknown, path: unknown[]): string {
  const type = typeof value;
  if (type === "string") return JSON.stringify(value);
  if (type === "bigint") return `${value}n`;
  if (type === "function" || type === "symbol") {
    return identity(value as object);
  }
  if (type !== "object" || value === null) return String(value);
  const depth = path.indexOf(value);
  if (depth >= 0) return `^${depth}`;
  path.push(value);
  const key = read(value as object, path, true);
  path.pop();
  return key;
}

function read(value: object, path: unknown[], useJson: boolean): string {
  const each = (items: unknown): string[] =>
    Array.from(items as unknown[], (item) => encode(item, path));
  if (Array.isArray(value)) return `[${each(value)}]`;
  if (isSignal(value)) {
    throw invalid(
      "key",
      'no signal or context (call as "(id) => f.with(context)(id)", or give a "key" option)',
      value,
    );
  }
  // Unlike `instanceof`, the tag sees the objects of other realms.
  const tag = tagOf(value).slice(8, -1);
  if (tag === "Date") return `Date(${+value})`;
  if (tag === "URL" || tag === "RegExp") return tag + encode(`${value}`, path);
  if (tag === "Map" || tag === "Set") return `${tag}(${each(value).sort()})`;
  if (ArrayBuffer.isView(value) && tag !== "DataView") {
    return `${tag}(${(value as Uint8Array).join()})`;
  }
  const record = value as Record<PropertyKey, unknown>;
  if (useJson && typeof record.toJSON === "function") {
    // As in `JSON.stringify`, the result's own `toJSON` is not called.
    const json = record.toJSON();
    return `JSON(${encode(value.constructor?.name, path)},${
      typeof json === "object" && json !== null
        ? read(json, path, false)
        : encode(json, path)
    })`;
  }
  const prototype = Object.getPrototypeOf(value);
  if (tag !== "Object" || prototype && Object.getPrototypeOf(prototype)) {
    return identity(value);
  }
  // Symbols count too, for query builders use them.
  const fields = keysOf(record).map((key) =>
    `${encode(key, path)}:${encode(record[key], path)}`
  );
  return `{${fields.sort()}}`;
}

/**
 * Gives a string that is the same for equal values: the default key of
 * `memoize` and `singleFlight`. It tells apart `undefined`, `null`, `NaN`, `1`,
 * `"1"` and `1n`.
 *
 * Arrays, plain objects, `Date`, `URL`, `RegExp`, `Map`, `Set`, typed arrays
 * and objects with `toJSON` count by content, cycles included. The order of
 * properties, and of the entries of a `Map` or `Set`, is ignored. All else
 * counts by identity, which holds within one process.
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
  return encode(values, []);
}
