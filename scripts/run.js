// Runs a TypeScript file of this project on Node, also in a fresh clone:
//
//   node scripts/run.js <file> [arguments]
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { install, ROOT } from "./lib/install.js";

install(".");
await import("../tests/adapters/register.js");

// A Ctrl-C arrives twice, from the terminal and from npm. Absorb the echo, or
// it would kill a program that listens once and is shutting down.
process.on("newListener", function absorbEcho(event) {
  if (event !== "SIGINT") return;
  process.off("newListener", absorbEcho);
  const absorb = () =>
    setTimeout(() => process.off("SIGINT", absorb), 250).unref();
  process.on("SIGINT", absorb);
});

const file = join(ROOT, process.argv[2]);
process.argv.splice(1, 2, file);
// npm runs scripts in the package's root, but arguments are the caller's.
process.chdir(process.env.INIT_CWD ?? ".");
delete process.env.INIT_CWD;
await import(pathToFileURL(file).href);
