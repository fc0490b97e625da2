// Copies of what a caller may change once `fetch` has returned. `fetch` reads its
// arguments at once, but an attempt may be made minutes after the call.

import { tagOf } from "../../_internal/check.ts";

/** The standard's members of `RequestInit`. */
const MEMBERS = [
  "body",
  "cache",
  "credentials",
  "duplex",
  "headers",
  "integrity",
  "keepalive",
  "method",
  "mode",
  "priority",
  "redirect",
  "referrer",
  "referrerPolicy",
  "signal",
  "window",
];

type Fields = Record<string, unknown>;

/** A copy in the same class, for a `fetch` of the user's may have classes of its own. */
function construct<T extends object>(like: T, ...args: unknown[]): T {
  return Reflect.construct(like.constructor, args);
}

/** Whether a request's body can be read only once. */
export function isStream(body: unknown): boolean {
  const { getReader, pipe, [Symbol.asyncIterator]: iterate } = Object(body);
  return Boolean(getReader ?? pipe ?? iterate);
}

/** Copies a `Headers`, a record, or pairs in any iterable. */
export function copyHeaders(headers: unknown): unknown {
  if (typeof headers !== "object" || headers === null) return headers;
  if (!(Symbol.iterator in headers)) return { ...headers };
  if ("get" in headers) return construct(headers, headers);
  return Array.from(
    headers as Iterable<unknown>,
    (pair) => Array.isArray(pair) ? [...pair] : pair,
  );
}

function copyBody(body: unknown): unknown {
  if (typeof body !== "object" || isStream(body)) return body;
  if (ArrayBuffer.isView(body)) {
    const { buffer, byteOffset, byteLength } = body;
    // A buffer that has been transferred has no bytes, and refuses to be viewed.
    if (byteLength === 0) return body;
    return new Uint8Array(buffer, byteOffset, byteLength).slice();
  }
  switch (tagOf(body).slice("[object ".length, -1)) {
    case "ArrayBuffer":
      return (body as ArrayBuffer).byteLength
        ? (body as ArrayBuffer).slice(0)
        : body;
    case "URLSearchParams":
      return construct(body!, body);
    case "FormData": {
      const copy = construct(body as FormData);
      for (const entry of body as FormData) copy.append(...entry);
      return copy;
    }
    case "Array":
      return [...body as unknown[]];
  }
  return body?.constructor === Object ? { ...body } : body;
}

/** Copies `given`, with every option that it has, its headers and its body. */
export function copyInit(given: RequestInit): RequestInit {
  const source = given as Fields;
  const init: Fields = { ...source };
  if (Object.getPrototypeOf(given) !== Object.prototype) {
    // A spread misses getters, as of a `Request`, an `AbortController` or a class.
    for (const name in source) init[name] = source[name];
    for (const name of MEMBERS) if (name in source) init[name] = source[name];
  }
  if (init.headers) init.headers = copyHeaders(init.headers);
  if (init.body) init.body = copyBody(init.body);
  return init;
}

/** Whether `init` sets nothing that the standard knows. */
export function isEmpty(init: RequestInit): boolean {
  return MEMBERS.every((name) => (init as Fields)[name] === undefined);
}

/** Clones a request, and keeps the `dispatcher` that undici before 7 would drop. */
export function cloneRequest(request: Request): Request {
  const clone = request.clone();
  const key = Object.getOwnPropertySymbols(request)
    .find(({ description }) => description === "dispatcher");
  if (key) Reflect.set(clone, key, Reflect.get(request, key));
  return clone;
}

/** Makes a request as `fetch` would: like `request`, whose body it takes over. */
export function deriveRequest(request: Request, init: RequestInit): Request {
  const { referrer, referrerPolicy } = request;
  return construct(request, request, { referrer, referrerPolicy, ...init });
}
