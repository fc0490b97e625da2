// Builds the npm release in npm/ with dnt: deno task build:npm
import { build, emptyDir } from "@deno/dnt";
import { referenceDisposable } from "./lib/compiler.ts";
import { entryPoints, read, walk } from "./lib/project.ts";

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
  // A CommonJS copy would break `instanceof`, and Node can require ESM.
  scriptModule: false,
  skipSourceOutput: true,
  skipNpmInstall: true,
  // The default target would turn private fields into slow WeakMaps.
  compilerOptions: { target: "ES2022", lib: ["ESNext", "DOM"] },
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
    // dnt's own map has only the "import" condition, which `require` skips.
    exports: Object.fromEntries([
      ...entries.map(([subpath, file]) => [
        subpath,
        file.replace(/^\.\/(.*)\.ts$/, "./esm/$1.js"),
      ]),
      ["./package.json", "./package.json"],
    ]),
  },
});

for (const file of walk("npm/esm")) {
  if (file.endsWith("_dnt.shims.js")) {
    // Even with no shims, dnt puts a Proxy in the place of `globalThis`.
    await Deno.writeTextFile(
      file,
      "export const dntGlobalThis = globalThis;\n",
    );
  }
  const isPolyfill = file.endsWith("_dnt.polyfills.js");
  if (isPolyfill && read(file).replace("export {};", "").trim()) {
    throw new Error(`dnt would patch globals: avoid the API in ${file}`);
  }
}
referenceDisposable("npm");
for (const file of ["LICENSE", "README.md"]) {
  await Deno.copyFile(file, `npm/${file}`);
}
