import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { forEach } from "../../iter/for_each.ts";
import { report } from "./report.ts";
import type { Command } from "./runtimes.ts";

/** A command that needs no other to have run. */
export interface Step extends Pick<SpawnOptions, "cwd" | "env" | "shell"> {
  title: string;
  command: Command;
}

async function runStep({ title, command, ...options }: Step): Promise<void> {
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
  if (status === 0) console.log(`${title}: ok`);
  else report(`${output}\n${title}: FAILED`);
}

/** Runs steps side by side, and reports those that fail with their output. */
export function runSteps(
  steps: Step[],
  concurrency = availableParallelism(),
): Promise<void> {
  return forEach(steps, runStep, { concurrency });
}
