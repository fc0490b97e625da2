// Tries the installed package in each project of tests/hosts/:
//
//   npm run test:hosts -- [--package <folder or tarball>] [names]
//
// A project is a folder with a package.json. Its `test` script runs outside the
// checkout, once on each Node of its `runtimes`: "node" (the default) or
// "node-latest". It can import and run the tools of tests/hosts/package.json.
// One that sets `mostlyWaits` starts first, so that the others run while it waits.
import { cpSync, statSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { install } from "./lib/install.js";
import { installFrom, pack, TEMPORARY } from "./lib/packed.ts";
import { read, ROOT, walk } from "./lib/project.ts";
import { binary, type Runtime } from "./lib/runtimes.ts";
import { runSteps, type Step } from "./lib/steps.ts";

const HOSTS = "tests/hosts";
const TOOLS = join(ROOT, HOSTS, "node_modules");

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { package: { type: "string", default: ROOT } },
});

const known = walk(HOSTS).flatMap((file) =>
  file.match(/^tests\/hosts\/([^/]+)\/package\.json$/)?.[1] ?? []
);
const names = positionals.length > 0 ? positionals : known;
for (const name of names.filter((name) => !known.includes(name))) {
  throw new RangeError(
    `A host must be one of ${known.join(", ")}: got ${name}`,
  );
}

install(HOSTS);
const source = resolve(values.package);
const installed = installFrom(
  "hosts",
  statSync(source).isFile() ? source : pack(source),
);
// One level above the package, so that a project finds both by walking up.
symlinkSync(TOOLS, join(TEMPORARY, "node_modules"), "junction");

const manifestOf = (name: string) =>
  JSON.parse(read(`${HOSTS}/${name}/package.json`));

function stepsOf(name: string): Step[] {
  const { scripts, runtimes = ["node"] } = manifestOf(name);
  return (runtimes as Runtime[]).map((runtime): Step => {
    const cwd = join(installed, `${name}-on-${runtime}`);
    cpSync(join(ROOT, HOSTS, name), cwd, { recursive: true });
    const PATH = [
      dirname(binary(runtime)),
      join(TOOLS, ".bin"),
      process.env.PATH,
    ].join(delimiter);
    return {
      title: `${name} on ${runtime}`,
      command: [scripts.test],
      shell: true,
      cwd,
      env: { ...process.env, PATH },
    };
  });
}

const waiting = names.filter((name) => manifestOf(name).mostlyWaits);
const working = names.filter((name) => !waiting.includes(name));
await runSteps([...waiting, ...working].flatMap(stepsOf));
