// Every export is documented, and every function and class has an example.
import ts from "typescript";
import { exportsOf, load } from "../lib/compiler.ts";
import { entryPoints } from "../lib/project.ts";
import { report } from "../lib/report.ts";
import { deno } from "../lib/runtimes.ts";

const files = [...new Set(Object.values(entryPoints()))];
const program = load(files);

function hasExample(symbol: ts.Symbol): boolean {
  return symbol.declarations!
    .flatMap((node) => ts.getJSDocCommentsAndTags(node))
    .some((comment) => comment.getText().includes("```ts"));
}

for (
  const [name, symbol] of new Map(
    files.flatMap((file) => exportsOf(program, file)),
  )
) {
  if (symbol.flags & ts.SymbolFlags.Value && !hasExample(symbol)) {
    report(`${name} has no example in its doc comment`);
  }
}
deno("doc", "--lint", "--quiet", ...files);
