// Runs the project's own Deno: npm run deno -- <arguments>
import process from "node:process";
import { deno } from "./lib/runtimes.ts";

deno(...process.argv.slice(2));
