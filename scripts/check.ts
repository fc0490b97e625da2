// Runs the checks, all or those named: npm run check -- [names]
import { spawnSync } from "node:child_process";
import process from "node:process";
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

const named = process.argv.slice(2);
const failed = (named.length > 0 ? named : Object.keys(checks)).filter(
  (name) => {
    if (!checks[name]) {
      const known = Object.keys(checks).join(", ");
      throw new RangeError(`A check must be one of ${known}: got ${name}`);
    }
    console.log(`\n== ${name}`);
    const [program, ...args] = checks[name];
    return spawnSync(program, args, { cwd: ROOT, stdio: "inherit" }).status !==
      0;
  },
);
if (failed.length > 0) report(`\nFailed: ${failed.join(", ")}`);
