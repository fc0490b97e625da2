// Where figures were measured, in the words that the pages use.
import { availableParallelism, cpus, machine, type } from "node:os";
import { join } from "node:path";
import { readJson, ROOT } from "../scripts/lib/install.js";

/** This machine's processor and system. */
export function describeMachine(): string {
  const cores = `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}`;
  return `${cores} (${type()}, ${machine()})`;
}

/** The name and version of the package in `directory`. */
export function describePackage(directory: string): string {
  const { name, version } = readJson(join(directory, "package.json"));
  return `${name} ${version}`;
}

/** The installed dependencies of `folder`, which is relative to the root. */
export function describePackages(folder: string): string[] {
  const { dependencies } = readJson(join(ROOT, folder, "package.json"));
  return Object.keys(dependencies)
    .map((name) => describePackage(join(ROOT, folder, "node_modules", name)));
}
