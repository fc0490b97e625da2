// What the project is made of, read from its files.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join, posix, resolve } from "node:path";
import { ROOT } from "./install.js";

export { ROOT };

/** The public directories. Each may import from those before it. */
export const LAYERS = ["async", "sync", "iter"];

/** The folder whose files can import real clients and SDKs, once installed. */
export const CLIENTS = "tests/clients";

/** The one public file of sync/fetch/. Unlike Redis, it is in the root too. */
export const FETCH = "sync/fetch/create_fetch.ts";

/** What the npm packages hold besides the build: the README and all it leads to. */
export const PACKED = [
  "README.md",
  "CONTRIBUTING.md",
  "LICENSE",
  "docs",
  "examples",
  "mod.ts",
  "_internal",
  ...LAYERS,
];

/** The text of a file, by its path from the root. */
export function read(file: string): string {
  return readFileSync(resolve(ROOT, file), "utf8");
}

/** What scripts write and remove, perhaps while another script walks the root. */
const GENERATED = [
  "coverage",
  "dist",
  "npm",
  "reference",
  "tmp",
  `${CLIENTS}/tmp`,
];

/**
 * Every file under a directory, sorted, as paths from the root. It leaves out
 * a generated folder, unless it starts there.
 */
export function walk(directory: string): string[] {
  if (!existsSync(join(ROOT, directory))) return [];
  return readdirSync(join(ROOT, directory), { withFileTypes: true })
    .filter(({ name }) => name !== "node_modules" && !name.startsWith("."))
    .flatMap((entry) => {
      const path = posix.join(directory, entry.name);
      if (GENERATED.includes(path)) return [];
      return entry.isDirectory() ? walk(path) : [path];
    })
    .sort();
}

export function isTest(file: string): boolean {
  return file.endsWith("_test.ts");
}

/** The source files that users get. */
export function shippedFiles(): string[] {
  return ["mod.ts", ...["_internal", ...LAYERS].flatMap(walk)]
    .filter((file) => file.endsWith(".ts") && !isTest(file));
}

/** The files that a layer's mod.ts re-exports. */
export function publicFiles(layer: string): string[] {
  return shippedFiles().filter((file) =>
    posix.dirname(file) === layer && !/^(_|mod\.ts$)/.test(basename(file))
  );
}

/** The source file behind each subpath of the package. */
export function entryPoints(): Record<string, string> {
  const entries: Record<string, string> = { ".": "./mod.ts" };
  const add = (name: string, file: string) => {
    if (entries[`./${name}`]) throw new Error(`Two files claim "./${name}"`);
    if (existsSync(join(ROOT, file))) entries[`./${name}`] = `./${file}`;
  };
  for (const layer of LAYERS) add(layer, `${layer}/mod.ts`);
  add("fetch", FETCH);
  add("redis", "sync/redis/mod.ts");
  add("pool", "iter/pooled_map.ts"); // Its name in @std/async.
  for (const file of LAYERS.flatMap(publicFiles)) {
    // A layer's shared types have no subpath but the layer's own.
    if (basename(file) === "types.ts") continue;
    add(basename(file, ".ts").replaceAll("_", "-"), file);
  }
  return entries;
}

/** An object with one entry for each subpath of the package. */
export function mapEntries<T>(
  entry: (subpath: string, file: string) => [key: string, value: T],
): Record<string, T> {
  return Object.fromEntries(
    Object.entries(entryPoints()).map(([path, file]) => entry(path, file)),
  );
}
