// Writes the API reference in docs/api/ from the doc comments: a page for each
// subpath, and an index. With --check, fails if the code differs from it.
import { mkdirSync, rmSync } from "node:fs";
import { join, posix } from "node:path";
import process from "node:process";
import { exportsOf, load } from "../lib/compiler.ts";
import { generate } from "../lib/generate.ts";
import { FETCH, LAYERS, publicFiles, ROOT, walk } from "../lib/project.ts";
import { report } from "../lib/report.ts";
import { binary, run } from "../lib/runtimes.ts";
import { describe, type Export, moduleComment } from "./model.ts";
import { isValue, type Page, Renderer } from "./render.ts";

const OUT = "docs/api";
const REDIS = "sync/redis/mod.ts";

const program = load(["mod.ts", REDIS]);

function pageOf(source: string, name: string, subpath = name): Page {
  const exports = exportsOf(program, source)
    .map(([name, symbol]) => describe(name, symbol));
  // What the page is named for comes first, and types last.
  const isMain = (item: Export) =>
    item.name.toLowerCase() === name.replaceAll("-", "");
  const rank = (item: Export) => !isValue(item) ? 2 : isMain(item) ? 0 : 1;
  exports.sort((a, b) => rank(a) - rank(b));
  const comment = moduleComment(program.getSourceFile(join(ROOT, source))!);
  return {
    name,
    specifier: `@weft/async/${subpath}`,
    source,
    comment,
    exports,
  };
}

function pagesOf(layer: string): Page[] {
  return publicFiles(layer).map((file) => {
    const name = posix.basename(file, ".ts").replaceAll("_", "-");
    // A layer's shared types have no subpath but the layer's own.
    return name === "types"
      ? pageOf(file, `${layer}-types`, layer)
      : pageOf(file, name);
  });
}

/** Formats texts as `deno fmt` does, all in one process. */
function format(texts: string[]): string[] {
  const separator = "\n<!-- next page -->\n\n";
  return run([binary("deno"), "fmt", "--ext=md", "-"], {
    input: texts.join(`\n${separator}`),
    stdio: ["pipe", "pipe", "inherit"],
  }).split(separator);
}

const pages = [
  ...LAYERS.flatMap(pagesOf),
  pageOf(FETCH, "fetch"),
  pageOf(REDIS, "redis"),
];
const renderer = new Renderer(pages);
const files = ["README", ...pages.map(({ name }) => name)]
  .map((name) => `${OUT}/${name}.md`);
const texts = format([
  renderer.index(),
  ...pages.map((page) => renderer.page(page)),
]);

mkdirSync(join(ROOT, OUT), { recursive: true });
files.forEach((file, index) => generate(file, texts[index]!));
for (const file of walk(OUT).filter((file) => !files.includes(file))) {
  if (process.argv.includes("--check")) report(`${file} is of no subpath`);
  else rmSync(join(ROOT, file));
}
if (process.exitCode) console.error("`npm run docs` updates the reference.");
