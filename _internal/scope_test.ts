import {
  assert,
  assertEquals,
  assertFalse,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { CountingController } from "../tests/support/outcome.ts";
import {
  Scope,
  scopeOf,
  scopeOfSignal,
  signalOf,
  throwIfAborted,
} from "./scope.ts";

const noting = (log, name) => ({
  onAbort: (reason) => log.push(`${name}:${reason}`),
});

Deno.test("Scope.abort() tells the observer, the children in order, then the signal, once", () => {
  const log = [];
  const root = new Scope(undefined, noting(log, "root"));
  const first = new Scope(root, noting(log, "first"));
  new Scope(first, noting(log, "nested"));
  new Scope(root, noting(log, "second"));
  new Scope(root, noting(log, "third"));
  signalOf(root).addEventListener("abort", () => log.push("signal"));
  root.abort("x");
  root.abort("y");
  assertEquals(log, [
    "root:x",
    "first:x",
    "nested:x",
    "second:x",
    "third:x",
    "signal",
  ]);
  assertEquals([root.reason, first.reason, signalOf(root).reason], [
    "x",
    "x",
    "x",
  ]);
});

Deno.test("Scope.close() unlinks a child from any place in the list", () => {
  for (
    const closed of [[0], [1], [3], [0, 1], [2, 1], [3, 0, 2], [1, 1], [
      0,
      1,
      2,
      3,
    ]]
  ) {
    const log = [];
    const root = new Scope();
    const children = [0, 1, 2, 3].map((i) => new Scope(root, noting(log, i)));
    for (const i of closed) children[i].close();
    new Scope(root, noting(log, 4));
    root.abort("x");
    const open = [0, 1, 2, 3, 4].filter((i) => !closed.includes(i));
    assertEquals(log, open.map((i) => `${i}:x`));
  }
});

Deno.test("a closed Scope never aborts, and an aborted one stays so", () => {
  const root = new Scope();
  const closed = new Scope(root);
  closed.close();
  closed.abort("own");
  root.abort("x");
  root.close();
  assertEquals([closed.aborted, closed.reason, signalOf(closed).aborted], [
    false,
    undefined,
    false,
  ]);
  assertEquals([root.aborted, root.reason], [true, "x"]);
});

Deno.test("a Scope under an aborted parent starts aborted, with no listener", () => {
  const controller = new CountingController();
  controller.abort("x");
  const log = [];
  const scope = new Scope(scopeOf(controller), noting(log, "child"));
  assertEquals([scope.aborted, scope.reason, signalOf(scope).reason], [
    true,
    "x",
    "x",
  ]);
  assertEquals([log, controller.listeners], [[], 0]);
});

Deno.test("Scope.aborted is true before the abort has come down the tree", () => {
  const controller = new AbortController();
  let seen;
  controller.signal.addEventListener(
    "abort",
    () => seen = [leaf.aborted, leaf.reason],
  );
  const leaf = new Scope(new Scope(scopeOf(controller)));
  assertFalse(leaf.aborted);
  controller.abort("x");
  assertEquals(seen, [true, "x"]);
});

Deno.test("an observer may close its siblings during an abort", () => {
  const log = [];
  const root = new Scope();
  new Scope(root, { onAbort: () => second.close() });
  const second = new Scope(root, noting(log, "second"));
  new Scope(root, noting(log, "third"));
  root.abort("x");
  assertEquals(log, ["third:x"]);
});

Deno.test("any number of scopes share one listener, which the last one removes", () => {
  const controller = new CountingController();
  for (let round = 0; round < 2; round++) {
    const scopes = [1, 2, 3].map(() => new Scope(scopeOf(controller)));
    for (const scope of scopes) {
      assertEquals(controller.listeners, 1);
      scope.close();
    }
    assertEquals(controller.listeners, 0);
  }
  const scope = new Scope(scopeOf(controller));
  controller.abort("x");
  assertEquals([scope.reason, controller.listeners], ["x", 0]);
});

Deno.test("an abort event on a signal that has not aborted cancels nothing", () => {
  const { signal } = new AbortController();
  const scope = new Scope(scopeOfSignal(signal));
  signal.dispatchEvent(new Event("abort"));
  assertFalse(scope.aborted);
  scope.close();
});

Deno.test("scopeOf() gives nothing without a signal, and one root for each signal", () => {
  for (
    const options of [undefined, {}, { signal: undefined }, { signal: null }]
  ) {
    assertStrictEquals(scopeOf(options), undefined);
  }
  const { signal } = new AbortController();
  assert(scopeOf({ signal }));
  assertStrictEquals(scopeOf({ signal }), scopeOfSignal(signal));
});

Deno.test("scopeOf() refuses what is no options object, and what is no signal", () => {
  const controller = new AbortController();
  for (const options of [null, 4, "fast", () => {}, controller.signal]) {
    assertThrows(() => scopeOf(options), TypeError, 'Invalid "options"');
  }
  for (const signal of [controller, true, {}, { aborted: false }]) {
    assertThrows(
      () => scopeOf({ signal }),
      TypeError,
      'Invalid "signal": expected an AbortSignal',
    );
  }
});

Deno.test("throwIfAborted() throws the reason itself", () => {
  const scope = new Scope();
  throwIfAborted(undefined);
  throwIfAborted(scope);
  const reason = new Error("stop");
  scope.abort(reason);
  assertStrictEquals(assertThrows(() => throwIfAborted(scope)), reason);
});
