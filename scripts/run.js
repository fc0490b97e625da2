// Runs a TypeScript file of this project on Node, also in a fresh clone:
//
//   node scripts/run.js <file> [arguments]
//
// The file runs in this process, so it gets the signals and sets the exit code.
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { install, ROOT } from "./lib/install.js";

install(".");
await import("../tests/adapters/register.js");

const file = join(ROOT, process.argv[2]);
process.argv.splice(1, 2, file);
// npm runs scripts in the package's root, but arguments are the caller's.
process.chdir(process.env.INIT_CWD ?? ".");
delete process.env.INIT_CWD;
await import(pathToFileURL(file).href);
