// Builds dist/, which `npm pack` and an install from a git URL ship. It uses
// TypeScript alone, for they cannot count on JSR.
import { rmSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { load } from "./lib/compiler.ts";
import { DIST, finishBuild } from "./lib/formats.ts";
import { ROOT, shippedFiles } from "./lib/project.ts";

rmSync(join(ROOT, "dist"), { recursive: true, force: true });

const commonJs = load(shippedFiles(), {
  outDir: join(ROOT, DIST.cjs),
  module: ts.ModuleKind.CommonJS,
});
const errors = ts.getPreEmitDiagnostics(commonJs);
if (errors.length > 0) {
  throw new Error(ts.formatDiagnostics(errors, ts.createCompilerHost({})));
}
commonJs.emit();

load(shippedFiles(), {
  outDir: join(ROOT, DIST.esm),
  declaration: false,
  noCheck: true,
}).emit();

finishBuild(".", DIST);
