import { assertEquals } from "@std/assert";
import * as lib from "../../mod.ts";
import * as table from "./table.ts";

const { NEVER_WAITS, LOCKS: _, ...tables } = table;
const TABLED = Object.values(tables).flatMap(Object.keys)
  .map((name) => name.split(" ")[0]);

/** The methods of `object`, as `owner.method`. A disposer is a `close()`. */
function methodsOf(owner, object) {
  return Reflect.ownKeys(object)
    .filter((key) =>
      typeof Object.getOwnPropertyDescriptor(object, key).value === "function"
    )
    .map((key) => key === Symbol.asyncIterator ? "asyncIterator" : key)
    .filter((key) => typeof key === "string" && key !== "constructor")
    .map((key) => `${owner}.${key}`);
}

/** The names that need a row: for a class with methods, these. */
async function surfaceOf(exports) {
  const { read, write } = new lib.RwLock();
  return [
    ...Object.entries(exports).flatMap(([name, value]) => {
      const methods = methodsOf(name, value.prototype ?? {});
      return methods.length > 0 || name === "RwLock" ? methods : name;
    }),
    ...methodsOf("RwLock.read", read),
    ...methodsOf("RwLock.write", write),
    ...await lib.taskGroup((group) => methodsOf("TaskGroup", group)),
  ];
}

async function unlisted(exports) {
  const listed = [...TABLED, ...NEVER_WAITS];
  return (await surfaceOf(exports)).filter((name) => !listed.includes(name));
}

Deno.test("every export and method is in the table, or never waits", async () => {
  assertEquals(await unlisted(lib), []);
});

Deno.test("a new export or method would be missed from the table", async () => {
  class Gate {
    wait() {}
    knock() {}
  }
  assertEquals(await unlisted({ nap() {}, Gate }), ["nap", "Gate.knock"]);
});

Deno.test("the table names only what exists, and nothing that never waits", async () => {
  const surface = await surfaceOf(lib);
  assertEquals(
    [...TABLED, ...NEVER_WAITS].filter((name) => !surface.includes(name)),
    [],
  );
  assertEquals(NEVER_WAITS.filter((name) => TABLED.includes(name)), []);
});
