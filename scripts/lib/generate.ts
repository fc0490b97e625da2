import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { read, ROOT } from "./project.ts";
import { report } from "./report.ts";

function linesOnlyIn(text: string, other: string, sign: string): string[] {
  const shared = new Set(other.split("\n"));
  return text.split("\n")
    .filter((line) => !shared.has(line))
    .map((line) => `  ${sign} ${line}`);
}

/** Writes a generated file. With --check, fails instead if it would change. */
export function generate(file: string, text: string): void {
  const path = join(ROOT, file);
  const old = existsSync(path) ? read(file) : "";
  if (old === text) return;
  if (!process.argv.includes("--check")) return writeFileSync(path, text);
  report([
    `${file} is out of date`,
    ...linesOnlyIn(old, text, "-"),
    ...linesOnlyIn(text, old, "+"),
  ].join("\n"));
}
