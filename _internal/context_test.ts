import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { createContext } from "./context.ts";
import { Scope, scopeOf, scopeOfSignal, signalOf } from "./scope.ts";

Deno.test("a context looks like a plain object", () => {
  const scope = new Scope();
  assertEquals(Reflect.ownKeys(createContext(scope)), ["signal"]);
  assertEquals(Object.keys(createContext(scope, 2)), ["signal", "attempt"]);
  assertStrictEquals(
    Object.getPrototypeOf(createContext(scope)),
    Object.prototype,
  );
  assertEquals([createContext(scope, 2).attempt, createContext(scope).other], [
    2,
    undefined,
  ]);
});

Deno.test("a context gives its signal however it is read", () => {
  for (
    const read of [
      (context) => context.signal,
      (context) => ({ ...context }).signal,
      (context) => Object.assign({}, context).signal,
      (context) => Object.create(context).signal,
      (context) => Object.freeze(context).signal,
      (context) => Object.getOwnPropertyDescriptor(context, "signal").value,
    ]
  ) {
    const scope = new Scope();
    assertStrictEquals(read(createContext(scope)), signalOf(scope));
  }
});

Deno.test("a context links a nested call to its scope without making a signal", () => {
  const scope = new Scope();
  assertStrictEquals(scopeOf(createContext(scope)), scope);
  assertStrictEquals(scope.controller, undefined);
});

Deno.test("a context links to its scope after a read, but not after an overwrite", () => {
  const scope = new Scope();
  const context = createContext(scope);
  assert(context.signal);
  assertStrictEquals(scopeOf(context), scope);
  context.signal = new AbortController().signal;
  assertStrictEquals(scopeOf(context), scopeOfSignal(context.signal));
});

Deno.test("a context is a valid RequestInit", () => {
  const scope = new Scope();
  const request = new Request("http://localhost/", createContext(scope));
  scope.abort("x");
  assertEquals(request.signal.reason, "x");
});
