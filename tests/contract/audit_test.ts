// Each detector can fail.

import { spawnSync } from "node:child_process";
import process from "node:process";
import {
  assertEquals,
  assertGreater,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { delay, Gate, take, TaskQueue } from "../../mod.ts";
import { ROOT } from "../../scripts/lib/project.ts";
import { BUN_PATHS, CURRENT } from "../../scripts/lib/runtimes.ts";
import { never } from "../support/sources.ts";
import { audit, stackDepth } from "./audit.ts";

const LEAKS = {
  timers: () => void delay(10),
  listeners: ({ controller }) =>
    controller().signal.addEventListener("abort", () => {}),
  waiters: () => void new Gate().wait(),
  "waiters in a queue": () => void new TaskQueue({ paused: true }).run(never),
  async "open sources"({ source }) {
    const items = source();
    const first = take(items, 2).next();
    items.give(1);
    await first;
  },
  "sources closed twice"({ source }) {
    const iterator = source()[Symbol.asyncIterator]();
    iterator.return();
    iterator.return();
  },
  "pending calls": ({ follow }) => void follow(never()),
};

for (const [name, leak] of Object.entries(LEAKS)) {
  Deno.test(`audit() fails a test that leaves ${name}`, async () => {
    const { message } = await assertRejects(() => audit(leak), Error);
    // A task in a paused queue is in line, and so are its queue and a claim.
    const count = name === "waiters in a queue" ? 3 : 1;
    assertEquals(
      message,
      `Left behind: ${name.replace(/ in .*/, "")}: ${count}`,
    );
  });
}

Deno.test("audit() fails a test that leaves a rejection unhandled", async () => {
  if (CURRENT !== "bun") {
    const leak = () => void Promise.reject(undefined);
    await assertRejects(() => audit(leak), Error, "unhandled rejections: 1");
    return;
  }
  const files = ["tests/contract/unhandled_fixture.ts"];
  const { status, stderr } = spawnSync(
    process.execPath,
    ["test", BUN_PATHS, "./tests/adapters/bridge.ts"],
    {
      cwd: ROOT,
      encoding: "utf8",
      env: {
        ...process.env,
        WEFT_TESTS: JSON.stringify({ files, filter: "" }),
      },
    },
  );
  assertEquals(status, 1);
  assertStringIncludes(stderr, "error: nobody handles this");
});

Deno.test("stackDepth() sees a stack that grows", () => {
  const dive = (levels) => levels === 0 ? stackDepth() : dive(levels - 1) + 0;
  assertGreater(dive(200), 200);
});
