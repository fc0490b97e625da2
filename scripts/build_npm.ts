// Builds the npm release in npm/ with dnt: deno task build:npm
import { cpSync } from "node:fs";
import { build, emptyDir } from "@deno/dnt";
import { entryFields, finishBuild, type Formats } from "./lib/formats.ts";
import { entryPoints, isTest, PACKED, read, walk } from "./lib/project.ts";

const FORMATS: Formats = { esm: "esm", cjs: "script" };

const { name, version, description, keywords, license, engines } = JSON.parse(
  read("package.json"),
);
const entries = Object.entries(entryPoints());
// npm's provenance wants the repository that the workflow runs in.
const repository = Deno.env.get("GITHUB_REPOSITORY");

await emptyDir("npm");
await build({
  entryPoints: entries.map(([name, path]) => ({ name, path })),
  outDir: "npm",
  shims: {},
  test: false,
  skipSourceOutput: true,
  skipNpmInstall: true,
  // The default target would turn private fields into slow WeakMaps.
  compilerOptions: { target: "ES2022", lib: ["ESNext", "DOM", "DOM.Iterable"] },
  package: {
    name,
    version,
    description,
    keywords,
    license,
    engines,
    ...(repository && { repository: `github:${repository}` }),
    type: "module",
    sideEffects: false,
    // dnt's own map would give `require` a second copy.
    ...entryFields(FORMATS),
  },
});

for (const file of walk("npm")) {
  const isCommonJs = file.startsWith(`npm/${FORMATS.cjs}/`);
  if (file.endsWith("_dnt.shims.js")) {
    // Even with no shims, dnt puts a Proxy in the place of `globalThis`.
    const target = isCommonJs ? "exports." : "export const ";
    await Deno.writeTextFile(file, `${target}dntGlobalThis = globalThis;\n`);
  }
  // Both formats have the same polyfills, and an empty ES module is plain to see.
  const isPolyfill = !isCommonJs && file.endsWith("_dnt.polyfills.js");
  if (isPolyfill && read(file).replace("export {};", "").trim()) {
    throw new Error(`dnt would patch globals: avoid the API in ${file}`);
  }
}
finishBuild("npm", FORMATS);
for (const path of PACKED) {
  cpSync(path, `npm/${path}`, {
    recursive: true,
    filter: (file) => !isTest(file),
  });
}
