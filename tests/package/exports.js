// Runs beside the installed package. The argument lists each subpath's names.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import process from "node:process";

const require = createRequire(import.meta.url);
const globals = Reflect.ownKeys(globalThis);
const root = await import("@weft/async");
assert.deepEqual(Reflect.ownKeys(globalThis), globals);

for (const [subpath, names] of Object.entries(JSON.parse(process.argv[2]))) {
  const imported = await import(subpath);
  assert.deepEqual(Object.keys(imported).sort(), names.sort(), subpath);
  for (const name of names) {
    // One copy of everything, or `instanceof` would fail.
    assert.equal(require(subpath)[name], imported[name], `require ${name}`);
    if (name in root) assert.equal(imported[name], root[name], name);
  }
}
