// Type-checks and runs each ```ts block of the manual and the doc comments as a
// whole program, in an isolate of its own. ```ts no-run is only type-checked,
// and ```ts ignore is left out. Arguments name the files to read (default: all).
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { read, ROOT, shippedFiles, walk } from "../lib/project.ts";
import { binary, OFFLINE, run } from "../lib/runtimes.ts";

// Inside the checkout, so that bare imports resolve.
const OUT = `tmp/examples_${process.pid}`;

interface Example {
  /** The file and line that it comes from. */
  origin: string;
  code: string;
  runs: boolean;
}

function examplesIn(file: string): Example[] {
  const text = file.endsWith(".md")
    ? read(file)
    : read(file).replace(/^ *\* ?/gm, "");
  return [...text.matchAll(/^ *```(?:ts|typescript)\b(.*)\n([^]*?)^ *```/gm)]
    .filter(([, flags]) => !flags!.includes("ignore"))
    .map(({ 1: flags, 2: code, index }) => ({
      origin: `${file}:${text.slice(0, index).split("\n").length}`,
      code: code!,
      runs: !flags!.includes("no-run"),
    }));
}

function write(name: string, text: string): string {
  writeFileSync(join(ROOT, OUT, name), text);
  return `${OUT}/${name}`;
}

const named = process.argv.slice(2);
const manual = walk(".").filter((file) => /^(docs\/)?[^/]+\.md$/.test(file));
const files = named.length > 0 ? named : [...manual, ...shippedFiles()];

mkdirSync(join(ROOT, OUT), { recursive: true });
process.on("exit", () => rmSync(join(ROOT, OUT), { recursive: true }));

const programs: string[] = [];
const tests: string[] = [];
for (const { origin, code, runs } of files.flatMap(examplesIn)) {
  const name = origin.replace(/\W/g, "_");
  const program = write(`${name}.ts`, `${code}export {};\n`);
  programs.push(program);
  if (!runs) continue;
  // Inside a test, the sanitizers fail a program that leaves work behind.
  const test = `Deno.test("${origin}", () => import("./${name}.ts"));`;
  const isTest = /Deno\.test\(|"node:test"/.test(code);
  tests.push(isTest ? program : write(`${name}.test.js`, test));
}

const loopbackOnly = [
  "-RWES",
  "--allow-run",
  "--allow-net=127.0.0.1,localhost",
];
run([binary("deno"), "check", "--quiet", ...OFFLINE, ...programs]);
run([
  binary("deno"),
  "test",
  "--no-check",
  "--quiet",
  "--parallel",
  "--reporter=dot",
  ...loopbackOnly,
  ...OFFLINE,
  ...tests,
], { timeout: 300_000 });
