// Holds the direction of imports in the shipped code.
import { posix } from "node:path";
import ts from "typescript";
import { LAYERS, read, shippedFiles } from "../lib/project.ts";
import { report } from "../lib/report.ts";

const ORDER = ["_internal", ...LAYERS];
const shipped = shippedFiles();

const rank = (file: string) => ORDER.indexOf(file.split("/")[0]!);
const isRedis = (file: string) => file.startsWith("sync/redis/");

function faultOf(file: string, specifier: string): string | undefined {
  const target = posix.join(posix.dirname(file), specifier);
  if (!specifier.startsWith(".") || !shipped.includes(target)) {
    return "shipped code imports shipped files only";
  }
  if (isRedis(target) && !isRedis(file)) return "Redis stays out of the root";
  if (file === "mod.ts") return;
  if (target.endsWith("mod.ts")) return "import the file itself, not a mod.ts";
  if (rank(target) > rank(file)) {
    return `imports go ${ORDER.toReversed().join(" → ")}`;
  }
}

for (const file of shipped) {
  for (const { fileName } of ts.preProcessFile(read(file)).importedFiles) {
    const fault = faultOf(file, fileName);
    if (fault) report(`${file} imports "${fileName}": ${fault}`);
  }
}
