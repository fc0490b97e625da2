// Every relative link in the Markdown leads to a file, and to a heading if it
// names one.
import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import { anchorsOf, linksOf } from "../lib/markdown.ts";
import { read, ROOT, walk } from "../lib/project.ts";
import { report } from "../lib/report.ts";

const pages = walk(".").filter((file) => /^(docs\/.+|[^/]+)\.md$/.test(file));
const anchors = new Map(pages.map((page) => [page, anchorsOf(read(page))]));

for (const page of pages) {
  for (const { target, line } of linksOf(read(page))) {
    if (URL.canParse(target)) continue;
    const [path, anchor] = decodeURI(target).split("#");
    const file = path ? posix.join(posix.dirname(page), path) : page;
    if (!existsSync(join(ROOT, file))) {
      report(`${page}:${line} links to ${file}, which does not exist`);
    } else if (anchor !== undefined && !anchors.get(file)?.has(anchor)) {
      report(`${page}:${line} links to #${anchor}, which is not in ${file}`);
    }
  }
}
