// Installs the benchmark's peers, then runs it on Node.
import process from "node:process";
import { install } from "./lib/install.js";
import { run, script } from "./lib/runtimes.ts";

install(".");
install("bench");
run([...script("node", "bench/main.ts"), ...process.argv.slice(2)]);
