// Installs the peers and the runtimes, then runs the benchmark.
import { delimiter } from "node:path";
import process from "node:process";
import { install } from "./lib/install.js";
import { run, script, tool } from "./lib/runtimes.ts";

install(".");
install("bench");
const PATH = [
  process.env.PATH,
  tool("tools/deno", ".bin"),
  tool("tools", ".bin"),
]
  .join(delimiter);
run([...script("node", "bench/main.ts"), ...process.argv.slice(2)], {
  env: { ...process.env, PATH },
});
