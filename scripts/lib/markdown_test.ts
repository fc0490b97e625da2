import { assertEquals } from "@std/assert";
import { anchorsOf, linksOf } from "./markdown.ts";

Deno.test("anchorsOf() drops punctuation, numbers repeats and skips code", () => {
  const page = [
    "# @std/async 1.5",
    "## `race` and [a link](x.md), promise_mtd",
    "```sh",
    "# A comment",
    "```",
    "## Method",
    "### Method",
  ].join("\n");
  assertEquals([...anchorsOf(page)], [
    "stdasync-15",
    "race-and-a-link-promise_mtd",
    "method",
    "method-1",
  ]);
});

Deno.test("linksOf() finds each kind of link, with its line, and none in code", () => {
  const page = [
    "```ts",
    "tasks[0](context);",
    "```",
    "`tasks[1](context)` and [`a link` over",
    'two lines](a.md#b), ![a chart](c.svg "Title")',
    "",
    "[name]: d.md",
  ].join("\n");
  assertEquals(linksOf(page), [
    { target: "a.md#b", line: 5 },
    { target: "c.svg", line: 5 },
    { target: "d.md", line: 7 },
  ]);
});
