import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { read, ROOT } from "./project.ts";

/** Writes a generated file. With --check, fails instead if it would change. */
export function generate(file: string, text: string): void {
  const path = join(ROOT, file);
  const old = existsSync(path) ? read(file) : "";
  if (old === text) return;
  if (!process.argv.includes("--check")) return writeFileSync(path, text);

  console.error(`${file} is out of date`);
  for (const [sign, from, to] of [["-", old, text], ["+", text, old]]) {
    const kept = new Set(to!.split("\n"));
    for (const line of from!.split("\n")) {
      if (!kept.has(line)) console.error(`  ${sign} ${line}`);
    }
  }
  process.exitCode = 1;
}
