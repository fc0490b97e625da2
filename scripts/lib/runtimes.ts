// The runtimes, installed on first use, and how each runs our TypeScript.
import { spawnSync, type SpawnSyncOptions } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { install, ROOT } from "./install.js";

export const RUNTIMES = ["deno", "node", "node-latest", "bun"] as const;
export type Runtime = typeof RUNTIMES[number];

/** The runtime of this process. */
export const CURRENT: Runtime =
  RUNTIMES.find((name) => name !== "node" && name in process.versions) ??
    "node";

/** A program and its arguments. */
export type Command = [program: string, ...args: string[]];

/** Makes Deno use the adapters, in place of JSR. */
export const OFFLINE = [
  "--no-remote",
  `--import-map=${join(ROOT, "tests/adapters/import_map.json")}`,
];

/** The path of a file of a package that `folder` depends on. */
export function tool(folder: "tools" | "tools/deno", path: string): string {
  install(folder);
  return join(ROOT, folder, "node_modules", path);
}

/** The executable of a runtime. The one that runs this needs no install. */
export function binary(runtime: Runtime): string {
  if (runtime === CURRENT) return process.execPath;
  switch (runtime) {
    case "deno":
      return tool("tools/deno", "deno/deno");
    case "bun":
      return tool("tools", "bun/bin/bun.exe");
    case "node-latest":
      return tool("tools", "node/bin/node");
    case "node":
      return "node";
  }
}

/** What makes Bun use the adapters and the sources. */
export const BUN_PATHS = `--tsconfig-override=${
  join(ROOT, "tests/adapters/tsconfig.json")
}`;

/** The command that runs a TypeScript file of the checkout on a runtime. */
export function script(runtime: Runtime, file: string): Command {
  const path = join(ROOT, file);
  const loader = pathToFileURL(join(ROOT, "tests/adapters/register.js")).href;
  if (runtime === "deno") {
    return [binary(runtime), "run", "-A", ...OFFLINE, path];
  }
  if (runtime === "bun") return [binary(runtime), BUN_PATHS, path];
  return [binary(runtime), "--enable-source-maps", "--import", loader, path];
}

/**
 * Runs a command in the root, and returns its output if that is piped. Its
 * failure ends this process, with its code.
 */
export function run(
  [program, ...args]: Command,
  options: SpawnSyncOptions = {},
): string {
  const { error, status, stdout } = spawnSync(program, args, {
    cwd: ROOT,
    stdio: "inherit",
    maxBuffer: Infinity,
    ...options,
  });
  if (error) throw error;
  const output = String(stdout ?? "");
  if (status === 0) return output;
  if (output) console.error(output);
  process.exit(status ?? 1);
}

/** Runs a subcommand of Deno in the root. */
export function deno(...args: string[]): void {
  run([binary("deno"), ...args]);
}
