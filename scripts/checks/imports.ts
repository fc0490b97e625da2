// Holds the direction of imports in the shipped code, and refuses circles.
import { posix } from "node:path";
import ts from "typescript";
import { LAYERS, read, shippedFiles } from "../lib/project.ts";
import { report } from "../lib/report.ts";

const ORDER = ["_internal", ...LAYERS];
const shipped = shippedFiles();

/**
 * The folders of sync/, and the others of them that each may import from. Public
 * files may import from any folder but redis/.
 */
const SYNC_FOLDERS: Record<string, string[]> = {
  _limits: [],
  _scheduler: ["_limits"],
  _adaptive: ["_limits"],
  _http: ["_adaptive"],
  _policy: ["_limits", "_scheduler", "_adaptive", "_http"],
  fetch: ["_adaptive", "_http", "_policy"],
  redis: ["_limits"],
};

/** The public files of sync/ that a private folder may import: types and errors. */
const SYNC_BASICS = /^sync\/(limiter|events|\w+_error)\.ts$/;

const syncFolder = (file: string) => /^sync\/([^/]+)\//.exec(file)?.[1];
const rank = (file: string) => ORDER.indexOf(file.split("/")[0]!);
const isRedis = (file: string) => file.startsWith("sync/redis/");

/** What a file imports or exports from, types included. */
const specifiersOf = (file: string) =>
  ts.preProcessFile(read(file)).importedFiles.map(({ fileName }) => fileName);
const resolve = (file: string, specifier: string) =>
  posix.join(posix.dirname(file), specifier);

function faultOf(file: string, specifier: string): string | undefined {
  const target = resolve(file, specifier);
  if (!specifier.startsWith(".") || !shipped.includes(target)) {
    return "shipped code imports shipped files only";
  }
  if (isRedis(target) && !isRedis(file)) return "Redis stays out of the root";
  if (file === "mod.ts") return;
  if (target.endsWith("mod.ts")) return "import the file itself, not a mod.ts";
  if (rank(target) > rank(file)) {
    return `imports go ${ORDER.toReversed().join(" → ")}`;
  }
  const [from, to] = [syncFolder(file), syncFolder(target)];
  if (!from || from === to || !target.startsWith("sync/")) return;
  const allowed = SYNC_FOLDERS[from];
  if (!allowed) return `sync/${from}/ has no place in this check`;
  const isAllowed = to
    ? allowed.includes(to)
    : !from.startsWith("_") || SYNC_BASICS.test(target);
  if (!isAllowed) {
    return `of the folders of sync/, ${from}/ imports only [${allowed}]`;
  }
}

for (const file of shipped) {
  for (const specifier of specifiersOf(file)) {
    const fault = faultOf(file, specifier);
    if (fault) report(`${file} imports "${specifier}": ${fault}`);
  }
}

const visited = new Set<string>();

/** Reports each import that leads back into `path`, the files that led here. */
function reportCircles(file: string, path: string[]): void {
  if (path.includes(file)) {
    const circle = [...path.slice(path.indexOf(file)), file];
    return report(`imports go in a circle: ${circle.join(" → ")}`);
  }
  if (visited.has(file) || !shipped.includes(file)) return;
  visited.add(file);
  for (const specifier of new Set(specifiersOf(file))) {
    reportCircles(resolve(file, specifier), [...path, file]);
  }
}

for (const file of shipped) reportCircles(file, []);
