import { execFileSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { transformSync } from "esbuild";
import { ROOT } from "../scripts/lib/install.js";
import { binary, type Command, type Runtime } from "../scripts/lib/runtimes.ts";

const LIBRARY = ["_internal", "async", "sync", "iter"];

/** Matches a TypeScript file that is neither a test nor a declaration. */
const SOURCE = /(?<!_test|\.d)\.ts$/;

/** Where Deno looks for @std/async when no copy is named. */
const STD_ON_JSR = "jsr:@std/async@1.5.0";

/** The TypeScript files in and below `folder`, without the tests. */
function sourcesIn(folder: string): string[] {
  if (!existsSync(join(ROOT, folder))) return [];
  return readdirSync(join(ROOT, folder), { withFileTypes: true })
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.name === "node_modules") return [];
      if (entry.isDirectory()) return sourcesIn(path);
      return SOURCE.test(path) ? [path] : [];
    });
}

type File = [path: string, source: string];

function fromWorkingTree(path: string): File {
  return [path, readFileSync(join(ROOT, path), "utf8")];
}

function git(...args: string[]): string {
  return execFileSync("git", args, { cwd: ROOT, stdio: "pipe" }).toString();
}

/** The short hash of a commit, branch or tag, or `undefined` if there is none. */
export function resolveCommit(name: string): string | undefined {
  try {
    return git("rev-parse", "--verify", "--short", `${name}^{commit}`).trim();
  } catch {
    return undefined;
  }
}

/** The library's files in `commit`, or else in the working tree. */
function libraryAt(commit: string | undefined): File[] {
  if (!commit) {
    return ["mod.ts", ...LIBRARY.flatMap(sourcesIn)].map(fromWorkingTree);
  }
  return git("ls-tree", "-r", "--name-only", commit, "mod.ts", ...LIBRARY)
    .split("\n")
    .filter((path) => SOURCE.test(path))
    .map((path) => [path, git("show", `${commit}:./${path}`)]);
}

/** One module as npm ships it: ES2022, not bundled, with no helpers added. */
function compile(source: string, sourcefile: string): string {
  const { code } = transformSync(source, {
    loader: "ts",
    target: "es2022",
    sourcefile,
  });
  return code.replace(/((?:from|import) "\.[^"]*)\.ts"/g, '$1.js"');
}

/**
 * Makes a temporary package of the library and the benchmark, in which Deno
 * and Bun find the TypeScript and Node finds JavaScript, as their users do.
 * Being a copy, it also keeps an edit from reaching a run that is under way.
 *
 * @param std The directory of an npm package of @std/async.
 * @param commit Where to take the library from. The benchmark's own code always
 * comes from the working tree.
 */
export function createStage(std: string | undefined, commit?: string): string {
  const stage = mkdtempSync(join(tmpdir(), "weft-bench-"));
  const place = (path: string) => {
    mkdirSync(dirname(join(stage, path)), { recursive: true });
    return join(stage, path);
  };
  const writeJson = (path: string, value: unknown) =>
    writeFileSync(place(path), JSON.stringify(value));

  const benchmark = sourcesIn("bench").map(fromWorkingTree);
  for (const [path, source] of [...libraryAt(commit), ...benchmark]) {
    writeFileSync(place(path), source);
    writeFileSync(place(path.replace(/ts$/, "js")), compile(source, path));
  }

  const peers = join("bench", "node_modules");
  symlinkSync(join(ROOT, peers), place(peers), "junction");
  if (std) symlinkSync(std, place("node_modules/@std/async"), "junction");
  writeJson("package.json", {
    name: "@weft/async",
    type: "module",
    exports: { bun: "./mod.ts", default: "./mod.js" },
  });
  writeJson("deno.json", {
    lock: false,
    nodeModulesDir: "manual",
    imports: {
      "@weft/async": "./mod.ts",
      ...std ? {} : { "@std/async": STD_ON_JSR },
    },
  });
  return stage;
}

/** The command that starts a worker of the stage. It downloads nothing. */
export function workerCommand(stage: string, runtime: Runtime): Command {
  const worker = join(stage, "bench", "worker");
  switch (runtime) {
    case "deno":
      return [
        binary(runtime),
        "run",
        "-A",
        "--cached-only",
        "--v8-flags=--expose-gc",
        `--config=${join(stage, "deno.json")}`,
        `${worker}.ts`,
      ];
    case "bun":
      return [binary(runtime), "--no-install", `${worker}.ts`];
    default:
      return [binary(runtime), "--expose-gc", `${worker}.js`];
  }
}
