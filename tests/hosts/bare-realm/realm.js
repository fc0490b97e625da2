// Runs app.js in a realm with no DOMException, Symbol.dispose, WeakRef or
// MessageChannel, and whose signals have neither `reason` nor `throwIfAborted`.
import assert from "node:assert/strict";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { buildSync } from "esbuild";

class BareSignal extends EventTarget {
  aborted = false;
}

class BareController {
  signal = new BareSignal();

  abort() {
    if (this.signal.aborted) return;
    this.signal.aborted = true;
    this.signal.dispatchEvent(new Event("abort"));
  }
}

const [app] = buildSync({ entryPoints: ["app.js"], bundle: true, write: false })
  .outputFiles;

const prelude = `
  delete globalThis.WeakRef;
  delete globalThis.FinalizationRegistry;
  globalThis.Symbol = new Proxy(Symbol, {
    get: (real, key) => /dispose/i.test(String(key)) ? undefined : real[key],
  });
`;

runInNewContext(prelude + app.text, {
  AbortController: BareController,
  AbortSignal: BareSignal,
  Headers,
  Request,
  Response,
  ReadableStream,
  URL,
  setTimeout,
  clearTimeout,
  queueMicrotask,
  performance,
  assert,
  test,
});
