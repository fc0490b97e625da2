// Runs the checks, all or those named: npm run check -- [--skip <name>] [names]
import { spawnSync } from "node:child_process";
import { parseArgs } from "node:util";
import { ROOT } from "./lib/project.ts";
import { report } from "./lib/report.ts";
import { binary, type Command, script } from "./lib/runtimes.ts";

const deno = binary("deno");
const node = (file: string) => script("node", `scripts/${file}`);

const checks: Record<string, Command> = {
  format: [deno, "fmt", "--check"],
  lint: [deno, "lint"],
  types: node("checks/types.ts"),
  imports: node("checks/imports.ts"),
  exports: [...node("exports.ts"), "--check"],
  api: [...node("api.ts"), "--check"],
  docs: node("checks/docs.ts"),
  reference: [...node("reference/main.ts"), "--check"],
  links: node("checks/links.ts"),
  examples: node("checks/examples.ts"),
  size: node("checks/size.ts"),
  jsr: node("checks/jsr.ts"),
  package: node("checks/package.ts"),
};

const { values: { skip = [] }, positionals } = parseArgs({
  allowPositionals: true,
  options: { skip: { type: "string", multiple: true } },
});
const known = Object.keys(checks);
for (const name of [...positionals, ...skip]) {
  if (known.includes(name)) continue;
  throw new RangeError(
    `A check must be one of ${known.join(", ")}: got ${name}`,
  );
}

const failed = (positionals.length > 0 ? positionals : known)
  .filter((name) => !skip.includes(name))
  .filter((name) => {
    console.log(`\n== ${name}`);
    const [program, ...args] = checks[name]!;
    return spawnSync(program, args, { cwd: ROOT, stdio: "inherit" }).status !==
      0;
  });
if (failed.length > 0) report(`\nFailed: ${failed.join(", ")}`);
