import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { report } from "./report.ts";
import type { Command } from "./runtimes.ts";

/** A command that needs no other to have run. */
export interface Step extends Pick<SpawnOptions, "cwd" | "env" | "shell"> {
  title: string;
  command: Command;
  /** Shows the output of a step that passes too. */
  verbose?: boolean;
}

/** Whether the step passes. */
async function runStep(
  { title, command, verbose, ...options }: Step,
): Promise<boolean> {
  const [program, ...args] = command;
  const child = spawn(program, args, {
    ...options,
    stdio: ["ignore", "pipe", "pipe"],
    timeout: 600_000,
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => output += text);
  }
  const [status] = await once(child, "close");
  const passed = status === 0;
  if (verbose || !passed) console.log(output.trimEnd());
  console.log(`${title}: ${passed ? "ok" : "FAILED"}`);
  return passed;
}

/** Runs steps side by side, and reports those that fail, with their output. */
export async function runSteps(
  steps: Step[],
  concurrency = availableParallelism(),
): Promise<void> {
  // Not the library's `forEach`: a bug there could hide the tests that find it.
  const waiting = steps.values();
  const failed: Step[] = [];
  await Promise.all(Array.from({ length: concurrency }, async () => {
    for (const step of waiting) if (!await runStep(step)) failed.push(step);
  }));
  for (const { title } of failed) report(`Failed: ${title}`);
}
