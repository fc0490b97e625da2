// The library as TypeScript sees it.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { ROOT, shippedFiles, walk } from "./project.ts";

/** A program of some files, given by their paths from the root. */
export function load(files: string[], outDir = "dist"): ts.Program {
  return ts.createProgram(files.map((file) => join(ROOT, file)), {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    lib: ["esnext", "dom", "dom.asynciterable"].map((lib) => `lib.${lib}.d.ts`),
    types: [],
    skipDefaultLibCheck: true,
    declaration: true,
    rewriteRelativeImportExtensions: true,
    newLine: ts.NewLineKind.LineFeed,
    rootDir: ROOT,
    outDir: join(ROOT, outDir),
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

/**
 * Lets built declarations compile for users whose `lib` lacks `Disposable`.
 * The sources cannot say this themselves: JSR bans the directive.
 */
export function referenceDisposable(directory: string): void {
  for (const file of walk(directory).filter((f) => f.endsWith(".d.ts"))) {
    const path = join(ROOT, file);
    const text = readFileSync(path, "utf8");
    if (!/Disposable|Symbol\.(asyncD|d)ispose/.test(text)) continue;
    writeFileSync(path, `/// <reference lib="esnext.disposable" />\n${text}`);
  }
}

/** Compiles the library to JavaScript and declarations, with no need of JSR. */
export function compile(outDir: string): void {
  rmSync(join(ROOT, outDir), { recursive: true, force: true });
  const program = load(shippedFiles(), outDir);
  const errors = ts.getPreEmitDiagnostics(program);
  if (errors.length > 0) {
    throw new Error(ts.formatDiagnostics(errors, ts.createCompilerHost({})));
  }
  program.emit();
  referenceDisposable(outDir);
}
