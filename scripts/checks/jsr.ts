// JSR would accept the package, and it holds the shipped files and no others.
import { spawnSync } from "node:child_process";
import { pathToFileURL } from "node:url";
import { stripVTControlCharacters } from "node:util";
import { ROOT, shippedFiles } from "../lib/project.ts";
import { report } from "../lib/report.ts";
import { binary } from "../lib/runtimes.ts";

const { status, stderr } = spawnSync(
  binary("deno"),
  ["publish", "--dry-run", "--allow-dirty"],
  { cwd: ROOT, encoding: "utf8" },
);
if (status !== 0) {
  report(stderr.replace(/^.*Check.* \S+\.ts\n/gm, ""));
} else {
  const listed = stripVTControlCharacters(stderr)
    .matchAll(/^ +(file:\S+) \(/gm);
  const published = [...listed]
    .map(([, url]) => url!.replace(pathToFileURL(ROOT).href, ""));
  const expected = [...shippedFiles(), "LICENSE", "README.md", "deno.json"];
  for (const file of new Set([...published, ...expected])) {
    if (!expected.includes(file)) report(`${file} would be published`);
    if (!published.includes(file)) report(`${file} would not be published`);
  }
  console.log(`${published.length} files would be published`);
}
