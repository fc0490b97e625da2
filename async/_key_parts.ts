// What each kind of value contributes to a stable key. `stable_key.ts` walks the
// values inside it.

import { invalid, isSignal, tagOf } from "../_internal/check.ts";
import { type AnyRecord, keysOf } from "../_internal/record.ts";

/** An object that is written as `open`, its values with commas, and `close`. */
export interface Container {
  open: string;
  close: string;
  readonly values: readonly unknown[];
  /** What is written before each value. */
  readonly labels?: readonly string[];
  /** The order of the values is no part of the content. */
  readonly unordered?: boolean;
}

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

/** Whether `value` may have content to read. A function counts by identity. */
export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}

/** Writes a primitive. Anything else is written by identity. */
export function writeLeaf(value: unknown): string {
  const type = typeof value;
  if (type === "string") return JSON.stringify(value);
  if (type === "bigint") return `${value}n`;
  const hasIdentity = type === "function" || type === "symbol" ||
    isObject(value);
  return hasIdentity ? identity(value as object) : String(value);
}

function writeBytes(tag: string, value: ArrayBuffer | DataView): string {
  const bytes = ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    // A buffer that was transferred has no length, and refuses a view.
    : value.byteLength > 0
    ? new Uint8Array(value)
    : [];
  return `${tag}(${bytes.join()})`;
}

/** Describes a value of the platform that holds plain data. */
function describeBuiltIn(
  value: object,
  tag: string,
): string | Container | undefined {
  switch (tag) {
    case "Date":
      return `Date(${+value})`;
    case "URL":
    case "URLSearchParams":
    case "RegExp":
      return tag + writeLeaf(`${value}`);
    case "Map":
    case "Set":
    case "Headers":
    case "FormData": {
      // The `form-data` package has the tag, and no way to read its entries.
      if (!(Symbol.iterator in value)) return undefined;
      const values = Array.from(value as Iterable<unknown>);
      const unordered = tag === "Map" || tag === "Set";
      return { open: `${tag}(`, close: ")", values, unordered };
    }
    case "ArrayBuffer":
    case "SharedArrayBuffer":
    case "DataView":
      return writeBytes(tag, value as ArrayBuffer | DataView);
    case "BigInt":
    case "Boolean":
    case "Number":
    case "String":
    case "Symbol":
      return `${tag}(${writeLeaf(value.valueOf())})`;
  }
  if (!ArrayBuffer.isView(value)) return undefined;
  return `${tag}(${(value as Uint8Array).join()})`;
}

function describeJson(owner: object, json: unknown): string | Container {
  const open = `JSON(${writeLeaf(owner.constructor?.name)},`;
  // As in `JSON.stringify`, the result's own `toJSON` is not called.
  const inner = isObject(json) ? describe(json, false) : writeLeaf(json);
  if (typeof inner === "string") return `${open}${inner})`;
  return { ...inner, open: open + inner.open, close: `${inner.close})` };
}

function describeRecord(record: AnyRecord): Container {
  // Symbols count too, for query builders use them.
  const fields = keysOf(record)
    .map((key) => ({ key, label: `${writeLeaf(key)}:` }))
    .sort((a, b) => a.label < b.label ? -1 : 1);
  return {
    open: "{",
    close: "}",
    values: fields.map(({ key }) => record[key]),
    labels: fields.map(({ label }) => label),
  };
}

/** Gives the text of an object or, if it holds other values, those to write. */
export function describe(value: object, useJson = true): string | Container {
  if (Array.isArray(value)) return { open: "[", close: "]", values: value };
  if (isSignal(value)) {
    throw invalid(
      "key",
      'no signal or context (call as "(id) => f.with(context)(id)", or give a "key" option)',
      value,
    );
  }
  // Unlike `instanceof`, the tag sees the objects of other realms.
  const tag = tagOf(value).slice(8, -1);
  const builtIn = describeBuiltIn(value, tag);
  if (builtIn !== undefined) return builtIn;
  const record = value as AnyRecord;
  if (useJson && typeof record.toJSON === "function") {
    return describeJson(value, record.toJSON());
  }
  const prototype = Object.getPrototypeOf(value);
  const isPlain = tag === "Object" &&
    !(prototype && Object.getPrototypeOf(prototype));
  return isPlain ? describeRecord(record) : identity(value);
}
