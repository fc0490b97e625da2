// Tries the installed package in each project of tests/hosts/:
//
//   npm run test:hosts -- [--package <folder or tarball>] [names]
//
// A project is a folder with a package.json. Its `test` script runs outside the
// checkout, once on each Node of its `runtimes`: "node" (the default) or
// "node-latest". It can import and run the tools of tests/hosts/package.json.
import { exec } from "node:child_process";
import { cpSync, statSync, symlinkSync } from "node:fs";
import { availableParallelism } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { forEach } from "../iter/for_each.ts";
import { install } from "./lib/install.js";
import { installFrom, pack, TEMPORARY } from "./lib/packed.ts";
import { read, ROOT, walk } from "./lib/project.ts";
import { report } from "./lib/report.ts";
import { binary, type Runtime } from "./lib/runtimes.ts";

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

const runs = names.flatMap((name) => {
  const { scripts, runtimes = ["node"] } = JSON.parse(
    read(`${HOSTS}/${name}/package.json`),
  );
  return (runtimes as Runtime[]).map((runtime) => {
    const cwd = join(installed, `${name}-on-${runtime}`);
    cpSync(join(ROOT, HOSTS, name), cwd, { recursive: true });
    const PATH = [
      dirname(binary(runtime)),
      join(TOOLS, ".bin"),
      process.env.PATH,
    ].join(delimiter);
    return {
      title: `${name} on ${runtime}`,
      command: scripts.test as string,
      options: { cwd, env: { ...process.env, PATH }, timeout: 600_000 },
    };
  });
});

await forEach(
  runs,
  ({ title, command, options }) =>
    new Promise<void>((done) => {
      exec(command, options, (error, stdout, stderr) => {
        if (error) report(`${stdout}${stderr}\n${title}: FAILED`);
        else console.log(`${title}: ok`);
        done();
      });
    }),
  { concurrency: availableParallelism() },
);
