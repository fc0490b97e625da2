// Runs the `Deno.test` files that scripts/run_tests.ts names on Node or Bun.
import process from "node:process";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

const { files, filter } = JSON.parse(process.env.WEFT_TESTS!);
const tests: [name: string, fn: () => void | Promise<void>][] = [];

// Load every file before any test starts and fakes the timers. The global goes
// again, so that the library is not led to think that it runs on Deno.
for (const file of files) {
  Reflect.set(globalThis, "Deno", {
    test: (name: string, fn: () => void) =>
      tests.push([`${file}: ${name}`, fn]),
  });
  await import(pathToFileURL(file).href);
}
Reflect.deleteProperty(globalThis, "Deno");

for (const [name, fn] of tests) {
  if (name.includes(filter)) test(name, { timeout: 120_000 }, () => fn());
}
