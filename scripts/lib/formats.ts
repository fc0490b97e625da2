// An npm package holds the library twice, as ES modules and as CommonJS. Two
// copies in one program would break `instanceof` and the link between nested
// calls, so CommonJS is only for loaders that can take nothing else, as Jest's.
import { rmSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { entryPoints, mapEntries, read, ROOT, walk } from "./project.ts";

/** The folder of each format, from the root of a package. */
export interface Formats {
  esm: string;
  cjs: string;
}

/** The folders of the tarball, and of an install from git. */
export const DIST: Formats = { esm: "dist/esm", cjs: "dist/cjs" };

/** TypeScript's libraries that a user may lack, and the names that need them. */
const LIBRARIES = {
  "es2018.asyncgenerator": /Async(Iter|Generator)|Symbol\.asyncIterator/,
  "es2019.array": /FlatArray/,
  "es2020.promise": /Promise(Settled|Fulfilled|Rejected)Result/,
  "esnext.disposable": /Disposable|Symbol\.(asyncD|d)ispose/,
};

function built(folder: string, source: string, extension = ".js"): string {
  return `./${posix.join(folder, source.replace(/\.ts$/, extension))}`;
}

/**
 * The fields of package.json that lead to the built files. `first` gives the
 * conditions that go before those of the formats.
 */
export function entryFields(
  { esm, cjs }: Formats,
  first: (source: string) => object = () => ({}),
) {
  const { ".": _root, ...subpathTypes } = mapEntries((subpath, source) => [
    posix.normalize(subpath),
    [built(cjs, source, ".d.ts")],
  ]);
  return {
    exports: {
      ...mapEntries((subpath, source) => [subpath, {
        ...first(source),
        // These two give the ES modules to `require`, in Node and in bundlers.
        "module-sync": built(esm, source),
        module: built(esm, source),
        require: built(cjs, source),
        default: built(esm, source),
      }]),
      "./package.json": "./package.json",
    },
    // For tools that do not read `exports`, such as TypeScript's `node10` mode.
    main: built(cjs, "mod.ts"),
    module: built(esm, "mod.ts"),
    types: built(cjs, "mod.ts", ".d.ts"),
    typesVersions: { "*": subpathTypes },
  };
}

/** Makes a declaration file compile on TypeScript 5.4, whatever the user's `lib`. */
function portable(declarations: string): string {
  // The sources cannot name these libraries themselves: JSR bans the directive.
  const directives = Object.entries(LIBRARIES)
    .filter(([, names]) => names.test(declarations))
    .map(([library]) => `/// <reference lib="${library}" />\n`);
  // The same type, but before 5.7 `Uint8Array` takes no type argument.
  return directives.join("") + declarations.replaceAll(
    "Uint8Array<ArrayBuffer>",
    'ReturnType<Uint8Array["slice"]>',
  );
}

/** Completes the compiler's output in the package at `root`. */
export function finishBuild(root: string, formats: Formats): void {
  const esm = posix.join(root, formats.esm);
  const cjs = posix.join(root, formats.cjs);
  const write = (file: string, text: string) =>
    writeFileSync(join(ROOT, file), text);
  const declarations = (folder: string) =>
    walk(folder).filter((file) => file.endsWith(".d.ts"));

  // Bundlers take `sideEffects` from the nearest package.json.
  for (const [folder, type] of [[esm, "module"], [cjs, "commonjs"]]) {
    const manifest = JSON.stringify({ type, sideEffects: false }, null, 2);
    write(`${folder}/package.json`, `${manifest}\n`);
  }

  for (const file of declarations(cjs)) write(file, portable(read(file)));

  // There is one copy of the types too. A class with private fields that was
  // declared twice would be two types, neither assignable to the other.
  for (const file of declarations(esm)) rmSync(join(ROOT, file));
  for (const source of Object.values(entryPoints())) {
    const file = built(esm, source, ".d.ts");
    const target = posix.relative(posix.dirname(file), built(cjs, source));
    write(file, `export * from "${target}";\n`);
  }
}
