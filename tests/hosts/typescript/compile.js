import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import process from "node:process";

const { resolve } = createRequire(import.meta.url);

// ES2016 is what `tsc --init` writes in 5.4.
const DOM = { lib: ["es2016", "dom"], types: [] };
const NODE = { lib: ["es2020"], types: ["node"] };
const BOTH_FORMATS = ["application.mts", "library.cts"];

/** The `type` of a project's package.json, its options, and any more files. */
const MODES = {
  commonjs: ["commonjs", { ...NODE, module: "commonjs" }],
  node16: ["commonjs", { ...DOM, module: "node16" }, BOTH_FORMATS],
  nodenext: ["module", { ...NODE, module: "nodenext" }, BOTH_FORMATS],
  bundler: ["module", {
    ...DOM,
    module: "esnext",
    moduleResolution: "bundler",
  }],
};

const STRICT = {
  target: "es2020",
  strict: true,
  exactOptionalPropertyTypes: true,
  skipLibCheck: false,
  // Only TypeScript's own files go unchecked, which halves the time.
  skipDefaultLibCheck: true,
  declaration: true,
};

/** Runs a file on Node, and returns what it printed. */
function node(cwd, file) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [file], {
    cwd,
    encoding: "utf8",
  });
  assert.equal(status, 0, `${basename(file)} in ${cwd}:\n${stdout}${stderr}`);
  return stdout;
}

for (const compiler of ["typescript-oldest", "typescript-latest"]) {
  const tsc = join(dirname(resolve(`${compiler}/package.json`)), "bin/tsc");
  for (const [mode, [type, options, more = []]] of Object.entries(MODES)) {
    const project = `${compiler}-${mode}`;
    const write = (file, json) =>
      writeFileSync(join(project, file), JSON.stringify(json));
    const files = ["consumer.ts", ...more];
    for (const file of files) cpSync(file, join(project, file));
    write("package.json", { type });
    write("tsconfig.json", {
      compilerOptions: { ...STRICT, ...options },
      files,
    });

    node(project, tsc);
    assert.equal(node(project, "consumer.js"), "It ran\n");
    if (more.length > 0) {
      assert.equal(node(project, "application.mjs"), "It ran\n");
    }
  }
}
