// The package as users get it: packed, and installed outside the checkout.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { ROOT } from "./project.ts";
import { type Command, run } from "./runtimes.ts";

/** A folder outside the checkout, which is removed when this process ends. */
export const TEMPORARY = mkdtempSync(join(tmpdir(), "weft-async-"));
process.on("exit", () => rmSync(TEMPORARY, { recursive: true }));

/** Runs a command, and shows its standard output only if it fails. */
export function quietly(command: Command, cwd = ROOT): string {
  return run(command, { cwd, stdio: ["ignore", "pipe", "inherit"] });
}

function npm(...args: string[]): Command {
  return ["npm", ...args, "--loglevel=error"];
}

/** The command that adds a dependency to a project. */
export function npmInstall(specifier: string): Command {
  return npm("install", "--no-audit", "--no-fund", specifier);
}

/** Packs a folder with `npm pack`, and returns the path of the tarball. */
export function pack(folder: string): string {
  const [{ filename }] = JSON.parse(
    quietly(npm("pack", "--json", `--pack-destination=${TEMPORARY}`), folder),
  );
  return join(TEMPORARY, filename);
}

/** Makes a project with no dependency, and returns its folder. */
export function emptyProject(name: string): string {
  const project = join(TEMPORARY, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  return project;
}

/** Makes a project that depends on the package, and returns its folder. */
export function installFrom(name: string, specifier: string): string {
  const project = emptyProject(name);
  quietly(npmInstall(specifier), project);
  return project;
}
