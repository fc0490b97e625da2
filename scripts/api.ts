// Writes api.txt, the snapshot of the public API: subpaths, names and
// signatures. With --check, fails if the code differs from it.
import { rmSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { exportsOf, followAlias, load } from "./lib/compiler.ts";
import { generate } from "./lib/generate.ts";
import { entryPoints, ROOT, shippedFiles } from "./lib/project.ts";

const OUT = "tmp/api";
const entries = Object.entries(entryPoints()).map(([subpath, file]) => ({
  specifier: subpath.replace(".", "@weft/async"),
  file: `${OUT}/${file.replace(/\.ts$/, ".d.ts")}`,
}));

load(shippedFiles(), { outDir: join(ROOT, OUT), emitDeclarationOnly: true })
  .emit();
const program = load(entries.map(({ file }) => file));
rmSync(join(ROOT, OUT), { recursive: true });
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const exported = new Set<ts.Symbol>();
const subpaths = entries.map(({ specifier, file }) => {
  const lines = exportsOf(program, file).map(([name, symbol]) => {
    exported.add(symbol);
    return `\n  ${name}`;
  });
  return specifier + lines.join("");
});

function ownDeclarations(symbol: ts.Symbol): ts.Declaration[] {
  return (symbol.declarations ?? []).filter((node) =>
    !program.isSourceFileDefaultLibrary(node.getSourceFile()) &&
    (ts.isSourceFile(node.parent) || ts.isVariableDeclaration(node))
  );
}

// A type that a signature mentions is part of the API, exported or not.
const reachable = new Set(exported);
function addMentioned(node: ts.Node): void {
  const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
  if (symbol) reachable.add(followAlias(checker, symbol));
  node.forEachChild(addMentioned);
}
for (const symbol of reachable) ownDeclarations(symbol).forEach(addMentioned);

const signatures = [...reachable]
  .filter((symbol) => ownDeclarations(symbol).length > 0)
  .sort((a, b) => a.name.localeCompare(b.name, "en"))
  .map((symbol) =>
    ownDeclarations(symbol).map((node) =>
      (exported.has(symbol) ? "" : "(not exported) ") +
      printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
        .replace(/^(export )?(declare )?/, "").replace(/ *#private;\n/, "")
    ).join("\n")
  );

const heading = "The public API of @weft/async. `npm run api` updates it.";
generate("api.txt", [heading, ...subpaths, ...signatures].join("\n\n") + "\n");
