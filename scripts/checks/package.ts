// Installs the package outside the checkout and uses it as users do: from
// `npm pack` and from a git URL (so from the last commit) with npm and with Bun,
// or from the folder that an argument names, such as dnt's npm/. With
// `--tarball <file>` it takes that for the result of `npm pack`.
import { cpSync, existsSync, readdirSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { buildSync } from "esbuild";
import { linksOf } from "../lib/markdown.ts";
import {
  emptyProject,
  installFrom,
  npmInstall,
  pack,
  quietly,
} from "../lib/packed.ts";
import { entryPoints, isTest, read, ROOT } from "../lib/project.ts";
import { report } from "../lib/report.ts";
import { binary, type Command, RUNTIMES, tool } from "../lib/runtimes.ts";
import { runSteps, type Step } from "../lib/steps.ts";

const GIT_URL = `git+${pathToFileURL(ROOT).href}`;

/** The package holds no test, and the file of each relative link in its pages. */
function checkFiles(project: string): void {
  const root = join(project, "node_modules/@weft/async");
  const files = readdirSync(root, { recursive: true, encoding: "utf8" });
  for (const file of files.filter(isTest)) report(`${file} would be published`);
  for (const page of files.filter((file) => file.endsWith(".md"))) {
    for (const { target } of linksOf(read(join(root, page)))) {
      const file = join(root, dirname(page), decodeURI(target).split("#")[0]!);
      if (URL.canParse(target) || existsSync(file)) continue;
      report(`${page} links to ${target}, which is not in the package`);
    }
  }
}

/** Installs as the README says, with npm and with Bun. Each runs the build. */
async function installFromGit(): Promise<{ git: string; bun: string }> {
  const [git, bun] = [emptyProject("git"), emptyProject("bun")];
  const cache = `--cache-dir=${join(bun, ".cache")}`;
  await runSteps([
    { title: "git: install", cwd: git, command: npmInstall(GIT_URL) },
    {
      title: "bun: install",
      cwd: bun,
      command: [binary("bun"), "add", "--trust", cache, GIT_URL],
    },
  ]);
  if (process.exitCode) process.exit();
  return { git, bun };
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

/** Puts the programs that try the package into a project. */
function addPrograms(project: string): void {
  cpSync(join(ROOT, "tests/package"), project, { recursive: true });
  for (const file of ["typescript/consumer.ts", "vite/dependency.cjs"]) {
    cpSync(join(ROOT, "tests/hosts", file), join(project, basename(file)));
  }
  const bundle = { bundle: true, format: "esm", target: "es2022" } as const;
  buildSync({
    ...bundle,
    entryPoints: [join(ROOT, "examples/main.ts")],
    outfile: join(project, "main_job.js"),
    packages: "external",
  });
  buildSync({
    ...bundle,
    entryPoints: [join(project, "one_copy.js")],
    outfile: join(project, "one_copy_by_esbuild.js"),
  });
  quietly([
    binary("bun"),
    "build",
    "--target=browser",
    "--outfile=one_copy_by_bun.js",
    "one_copy.js",
  ], project);
}

const { values, positionals: [folder] } = parseArgs({
  allowPositionals: true,
  options: { tarball: { type: "string" } },
});
const tarball = resolve(values.tarball ?? pack(resolve(folder ?? ROOT)));
const projects = {
  tarball: installFrom("tarball", tarball),
  ...(!folder && await installFromGit()),
};
checkFiles(projects.tarball);

const names = JSON.stringify(await expectedExports());
const steps: Step[] = [
  {
    title: "publint",
    command: [tool("tools", ".bin/publint"), "--strict", tarball],
  },
  { title: "attw", command: [tool("tools", ".bin/attw"), tarball] },
];
const jobs: Step[] = [];
for (const [source, cwd] of Object.entries(projects)) {
  addPrograms(cwd);
  const step = (title: string, ...command: Command): Step => (
    { title: `${source}: ${title}`, command, cwd }
  );
  for (const runtime of source === "bun" ? ["bun" as const] : RUNTIMES) {
    const flags = runtime === "deno" ? ["run", "-A"] : [];
    const onRuntime = (file: string, ...args: string[]) =>
      step(`${file} on ${runtime}`, binary(runtime), ...flags, file, ...args);
    steps.push(onRuntime("exports.js", names));
    jobs.push(onRuntime("main_job.js"));
  }
  for (const file of ["one_copy_by_esbuild.js", "one_copy_by_bun.js"]) {
    steps.push(step(file, binary("node"), file));
  }
  steps.push(
    step(
      "tsc",
      binary("node"),
      tool("tools", "typescript/bin/tsc"),
      "--strict",
      "--noEmit",
      "consumer.ts",
    ),
    step("deno check", binary("deno"), "check", "consumer.ts"),
  );
}
await runSteps(steps);
// These spend most of their time waiting for their servers' rate limits.
await runSteps(jobs, 5);
