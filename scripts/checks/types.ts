// Type-checks everything but the plain tests, which need no annotations.
import { install } from "../lib/install.js";
import { CLIENTS, isTest, shippedFiles, walk } from "../lib/project.ts";
import { deno, OFFLINE } from "../lib/runtimes.ts";

const programs = ["scripts", "examples", "bench", "tests/adapters"]
  .flatMap(walk)
  .filter((file) => file.endsWith(".ts") && !isTest(file))
  .filter((file) => file !== "scripts/build_npm.ts"); // It needs JSR.
const typeTests = walk(".").filter((file) => file.endsWith("_types_test.ts"));

install("bench");
install(CLIENTS);
install("bench/fetch");
const check = (...files: string[]) =>
  deno("check", "--quiet", ...OFFLINE, ...files);
// Express's types bring a second copy of Node's, which breaks those of Redis.
const isApart = (file: string) => file.startsWith("bench/fetch/");
check(
  ...shippedFiles(),
  ...programs.filter((file) => !isApart(file)),
  ...typeTests,
);
check(...programs.filter(isApart));
// A project that links the sources checks them under its own, stricter options.
check("--config=scripts/checks/strict.json", ...shippedFiles());
