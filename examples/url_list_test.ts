import { Buffer } from "node:buffer";
import { assertEquals } from "@std/assert";
import { parseUrlList } from "./url_list.ts";

const URLS = ["http://127.0.0.1/a?x=1,2", "HTTPS://127.0.0.1/caf\u00e9"];
const [A, B] = URLS;
const utf16le = (text: string) => Buffer.from(text, "utf16le");

const forms = {
  "UTF-8": Buffer.from(`${A}\n${B}\n`),
  "no last newline": Buffer.from(`${A}\n${B}`),
  "a byte-order mark": Buffer.from(`\ufeff${A}\n${B}\n`),
  "two marked files joined": Buffer.from(`\ufeff${A}\n\ufeff${B}\n`),
  "UTF-16LE": utf16le(`\ufeff${A}\r\n${B}\r\n`),
  "UTF-16BE": utf16le(`\ufeff${A}\r\n${B}\r\n`).swap16(),
  "unmarked UTF-16LE": utf16le(`${A}\n${B}\n`),
  "unmarked UTF-16BE": utf16le(`${A}\n${B}\n`).swap16(),
  "CRLF": Buffer.from(`${A}\r\n${B}\r\n`),
  "CR": Buffer.from(`${A}\r${B}\r`),
  "blank lines": Buffer.from(`\n\n${A}\n \t\n${B}\n\n`),
  "stray spaces": Buffer.from(`  ${A}\t\n\u00a0${B}\u200b \n`),
  "a spreadsheet's quotes": Buffer.from(`"${A}"\r\n""\r\n${B}\r\n`),
  "a DOS end of file": Buffer.from(`${A}\r\n${B}\r\n\x1a`),
};

for (const [form, bytes] of Object.entries(forms)) {
  Deno.test(`parseUrlList() reads ${form}`, () => {
    assertEquals(parseUrlList(bytes), { urls: URLS, mistakes: [] });
  });
}

Deno.test("parseUrlList() reads an empty file", () => {
  assertEquals(parseUrlList(new Uint8Array()), { urls: [], mistakes: [] });
});

Deno.test("parseUrlList() reports each line that is no URL by its number", () => {
  const lines = ["url", "", A, "localhost:80/a", "file:///a", "http://", B];
  const { urls, mistakes } = parseUrlList(Buffer.from(lines.join("\r\n")));
  assertEquals(urls, URLS);
  assertEquals(mistakes.map(({ line }) => line), [1, 4, 5, 6]);
  assertEquals(mistakes[0]?.message, 'not an http:// or https:// URL: "url"');
});

Deno.test("parseUrlList() does not take two URLs on a line for one", () => {
  const { urls, mistakes } = parseUrlList(Buffer.from(`${A} ${B}\n${A}\t${B}`));
  assertEquals([urls, mistakes.map(({ line }) => line)], [[], [1, 2]]);
});

Deno.test("parseUrlList() does not guess a code page", () => {
  const { urls, mistakes } = parseUrlList(Buffer.from(`${A}\n${B}`, "latin1"));
  assertEquals(urls, [A]);
  assertEquals(mistakes, [{
    line: 2,
    message:
      'not UTF-8 or UTF-16 (save it as UTF-8): "HTTPS://127.0.0.1/caf\ufffd"',
  }]);
});

Deno.test("parseUrlList() shortens a long line in its message", () => {
  const { mistakes } = parseUrlList(Buffer.from("x".repeat(1000)));
  assertEquals(mistakes[0]?.message.split(": ")[1], `"${"x".repeat(79)}…"`);
});
