// The library as TypeScript sees it.
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "./project.ts";

/** A program of some files, given by their paths from the root. */
export function load(
  files: string[],
  options: ts.CompilerOptions = {},
): ts.Program {
  return ts.createProgram(files.map((file) => join(ROOT, file)), {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    lib: ["esnext", "dom", "dom.iterable", "dom.asynciterable"]
      .map((lib) => `lib.${lib}.d.ts`),
    types: [],
    skipDefaultLibCheck: true,
    declaration: true,
    rewriteRelativeImportExtensions: true,
    newLine: ts.NewLineKind.LineFeed,
    rootDir: ROOT,
    outDir: join(ROOT, "dist"),
    ...options,
  });
}

/** What a module exports, by name in order, with re-exports followed. */
export function exportsOf(
  program: ts.Program,
  file: string,
): [name: string, symbol: ts.Symbol][] {
  const checker = program.getTypeChecker();
  const source = program.getSourceFile(join(ROOT, file))!;
  return checker.getExportsOfModule(checker.getSymbolAtLocation(source)!)
    .sort((a, b) => a.name < b.name ? -1 : 1)
    .map((symbol) => [symbol.name, followAlias(checker, symbol)]);
}

export function followAlias(
  checker: ts.TypeChecker,
  symbol: ts.Symbol,
): ts.Symbol {
  const isAlias = symbol.flags & ts.SymbolFlags.Alias;
  return isAlias ? checker.getAliasedSymbol(symbol) : symbol;
}
