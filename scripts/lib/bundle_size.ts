import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { ROOT } from "./install.js";

/**
 * The bytes that a user's bundler keeps, minified and gzipped, for an import from
 * the root such as `{ delay }` or `*`.
 */
export function bundleSize(names: string): number {
  const { outputFiles } = buildSync({
    stdin: { contents: `export ${names} from "./mod.ts";`, resolveDir: ROOT },
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    write: false,
  });
  return gzipSync(outputFiles[0]!.contents, { level: 9 }).length;
}
