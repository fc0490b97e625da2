import { assertEquals } from "@std/assert";
import { ProgressBar } from "./progress.ts";

function terminal(isTTY: boolean, columns: number) {
  const written: string[] = [];
  return { isTTY, columns, written, write: (t: string) => written.push(t) };
}

Deno.test("ProgressBar redraws its line on a change, and erases it", () => {
  const screen = terminal(true, 27);
  const bar = new ProgressBar(screen, 4);
  bar.draw(1, "ok");
  bar.draw(1, "ok");
  bar.draw(4, "ok");
  bar.clear();
  assertEquals(screen.written, [
    "\r\x1b[K██░░░░░░ 1/4  ok",
    "\r\x1b[K████████ 4/4  ok",
    "\r\x1b[K",
  ]);
});

Deno.test("ProgressBar leaves the last columns free", () => {
  const screen = terminal(true, 15);
  new ProgressBar(screen, 0).draw(0, "a long note");
  assertEquals(screen.written, ["\r\x1b[K░░░░ 0/0  a "]);
});

Deno.test("ProgressBar writes nothing to a file or a pipe", () => {
  const pipe = terminal(false, 80);
  const bar = new ProgressBar(pipe, 4);
  bar.draw(1, "ok");
  bar.clear();
  assertEquals(pipe.written, []);
});
