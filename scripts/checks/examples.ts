// Type-checks and runs each ```ts block of the manual and the doc comments as a
// whole program, in an isolate of its own. One that reads REDIS_URL gets a server
// that is started for it. Arguments name the files to read (default: all).
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import {
  freePorts,
  hasRedisServer,
  HOST,
  Server,
} from "../../tests/redis/server.ts";
import { skip } from "../../tests/support/skip.ts";
import { install } from "../lib/install.js";
import { CLIENTS, read, ROOT, shippedFiles, walk } from "../lib/project.ts";
import { binary, OFFLINE, run } from "../lib/runtimes.ts";

// From here, bare imports find both the real clients and the root's packages.
const OUT = `${CLIENTS}/tmp/examples_${process.pid}`;

interface Example {
  /** The file and line that it comes from. */
  origin: string;
  code: string;
}

function examplesIn(file: string): Example[] {
  const text = file.endsWith(".md")
    ? read(file)
    : read(file).replace(/^ *\* ?/gm, "");
  return [...text.matchAll(/^ *```(?:ts|typescript)\b.*\n([^]*?)^ *```/gm)]
    .map(({ 1: code, index }) => ({
      origin: `${file}:${text.slice(0, index).split("\n").length}`,
      code: code!,
    }));
}

function write(name: string, text: string): string {
  writeFileSync(join(ROOT, OUT, name), text);
  return `${OUT}/${name}`;
}

const named = process.argv.slice(2);
// Not docs/api/, whose examples are those of the doc comments.
const manual = walk(".").filter((file) => /^(docs\/)?[^/]+\.md$/.test(file));
const files = named.length > 0 ? named : [...manual, ...shippedFiles()];

install(CLIENTS);
mkdirSync(join(ROOT, OUT), { recursive: true });
process.on("exit", () => rmSync(join(ROOT, OUT), { recursive: true }));

/** Starts a server that ends with this process, and sets REDIS_URL. */
async function startRedis(): Promise<Server> {
  const [port] = await freePorts(1);
  const server = new Server(port);
  process.on("exit", () => {
    server.kill();
    rmSync(server.folder, { recursive: true });
  });
  process.env.REDIS_URL = `redis://${HOST}:${port}`;
  return await server.start();
}

const redis = hasRedisServer() && await startRedis();
const programs: string[] = [];
const tests: string[] = [];
for (const { origin, code } of files.flatMap(examplesIn)) {
  const name = origin.replace(/\W/g, "_");
  const program = write(`${name}.ts`, `${code}export {};\n`);
  programs.push(program);
  if (!redis && code.includes("REDIS_URL")) {
    skip(origin, "redis-server");
    continue;
  }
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
if (redis) await redis.kill();
