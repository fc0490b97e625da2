// Installs the package outside the checkout and uses it as users do: from
// `npm pack` and from a git URL (so from the last commit), or from the folder
// that an argument names, such as dnt's npm/.
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { entryPoints, isTest, ROOT } from "../lib/project.ts";
import { report } from "../lib/report.ts";
import { binary, type Command, run, RUNTIMES, tool } from "../lib/runtimes.ts";

const temporary = mkdtempSync(join(tmpdir(), "weft-async-"));
process.on("exit", () => rmSync(temporary, { recursive: true }));

/** Runs a command, and shows its standard output only if it fails. */
function quietly(command: Command, cwd = ROOT): string {
  return run(command, { cwd, stdio: ["ignore", "pipe", "inherit"] });
}

function npm(cwd: string, ...args: string[]): string {
  return quietly(["npm", ...args, "--loglevel=error"], cwd);
}

/** Packs a folder, lints the tarball and returns its path. */
function pack(folder: string): string {
  const [{ filename, files }] = JSON.parse(
    npm(folder, "pack", "--json", `--pack-destination=${temporary}`),
  );
  for (const { path } of files) {
    if (isTest(path)) report(`${path} would be published`);
  }
  const tarball = join(temporary, filename);
  quietly([tool("tools", ".bin/publint"), "--strict", tarball]);
  quietly([tool("tools", ".bin/attw"), "--profile=esm-only", tarball]);
  return tarball;
}

/** Makes a project that depends on the package, and returns its folder. */
function installFrom(name: string, specifier: string): string {
  const project = join(temporary, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  npm(project, "install", "--no-audit", "--no-fund", specifier);
  cpSync(join(ROOT, "tests/package"), project, { recursive: true });
  buildSync({
    entryPoints: [join(ROOT, "examples/main.ts")],
    outfile: join(project, "main_job.js"),
    bundle: true,
    packages: "external",
    format: "esm",
    target: "es2022",
  });
  return project;
}

/** What each subpath exports at run time, according to the sources. */
async function expectedExports(): Promise<Record<string, string[]>> {
  const names: Record<string, string[]> = {};
  for (const [subpath, file] of Object.entries(entryPoints())) {
    const module = await import(pathToFileURL(join(ROOT, file)).href);
    names[subpath.replace(".", "@weft/async")] = Object.keys(module);
  }
  return names;
}

function runEverywhere(cwd: string, ...args: string[]): void {
  for (const runtime of RUNTIMES) {
    console.log(`${args[0]} on ${runtime}`);
    const flags = runtime === "deno" ? ["run", "-A"] : [];
    quietly([binary(runtime), ...flags, ...args], cwd);
  }
}

function compileStrictly(cwd: string): void {
  const compilers = {
    "5": join(ROOT, "node_modules/typescript/bin/tsc"),
    "latest": tool("tools", "typescript/bin/tsc"),
  };
  const resolutions = { nodenext: "nodenext", bundler: "esnext" };
  const environments = {
    DOM: { lib: ["es2022", "dom"], types: [] },
    Node: { lib: ["es2022"], types: ["node"] },
  };
  for (const [moduleResolution, module] of Object.entries(resolutions)) {
    for (const [name, environment] of Object.entries(environments)) {
      const compilerOptions = {
        ...environment,
        module,
        moduleResolution,
        target: "es2022",
        strict: true,
        exactOptionalPropertyTypes: true,
        noEmit: true,
        typeRoots: [join(ROOT, "node_modules/@types")],
      };
      writeFileSync(
        join(cwd, "tsconfig.json"),
        JSON.stringify({ compilerOptions, files: ["consumer.ts"] }),
      );
      for (const [version, tsc] of Object.entries(compilers)) {
        console.log(
          `TypeScript ${version}, ${moduleResolution}, ${name} types`,
        );
        run([process.execPath, tsc], { cwd });
      }
    }
  }
}

const folder = process.argv[2];
const sources = folder
  ? { folder: pack(resolve(folder)) }
  : { tarball: pack(ROOT), git: `git+${pathToFileURL(ROOT).href}` };

for (const [name, specifier] of Object.entries(sources)) {
  console.log(`\nInstalled from the ${name}:`);
  const project = installFrom(name, specifier);
  runEverywhere(project, "exports.js", JSON.stringify(await expectedExports()));
  runEverywhere(project, "main_job.js");
  compileStrictly(project);
}
