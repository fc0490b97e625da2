// Writes the mod.ts files and the export maps from the files that exist.
// With --check, fails if any of them is out of date.
import { basename, posix } from "node:path";
import { DIST, entryFields } from "./lib/formats.ts";
import { generate } from "./lib/generate.ts";
import {
  entryPoints,
  FETCH,
  LAYERS,
  mapEntries,
  PACKED,
  publicFiles,
  read,
} from "./lib/project.ts";

/** Replaces the re-exports of a module and keeps its doc comment. */
function reexport(module: string, files: string[]): void {
  const comment = read(module).replace(/^export .*\n/gm, "").trimEnd();
  const lines = files.map((file) => `export * from "./${file}";`);
  generate(module, `${comment}\n\n${lines.join("\n") || "export {};"}\n`);
}

function editJson(file: string, changes: object): void {
  const json = { ...JSON.parse(read(file)), ...changes };
  generate(file, JSON.stringify(json, null, 2) + "\n");
}

reexport("mod.ts", [...LAYERS.map((layer) => `${layer}/mod.ts`), FETCH]);
for (const layer of LAYERS) {
  reexport(`${layer}/mod.ts`, publicFiles(layer).map((file) => basename(file)));
}

editJson("deno.json", { exports: entryPoints() });

editJson("package.json", {
  version: JSON.parse(read("deno.json")).version,
  files: ["dist", ...PACKED, "!**/*_test.ts"],
  // Bun runs no `prepare` on an install from git, so it gets the sources.
  ...entryFields(DIST, (source) => ({ bun: source })),
});

// Deno finds the sources through deno.json. Node and Bun need these paths.
const { imports } = JSON.parse(read("tests/adapters/import_map.json"));
editJson("tests/adapters/tsconfig.json", {
  compilerOptions: {
    paths: {
      ...Object.fromEntries(
        Object.entries(imports).map(([name, file]) => [name, [file]]),
      ),
      ...mapEntries((subpath, file) => [
        posix.join("@weft/async", subpath),
        [posix.join("../..", file)],
      ]),
    },
  },
});
