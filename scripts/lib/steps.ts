import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { availableParallelism, getPriority, setPriority } from "node:os";
import { report } from "./report.ts";
import type { Command } from "./runtimes.ts";

/** A command that needs no other to have run. */
export interface Step
  extends Pick<SpawnOptions, "cwd" | "env" | "shell" | "timeout"> {
  title: string;
  command: Command;
  /** Shows the output of a step that passes too. */
  verbose?: boolean;
  /** Lets other processes go first. Only for a step that no delay can fail. */
  nice?: boolean;
}

/** Steps that start in their order, so many at a time. */
export interface Lane {
  steps: Step[];
  concurrency: number;
}

/** Leaves a step a third of the share of a core that another process gets. */
const NICE = Math.min(getPriority() + 5, 19);

/** Whether the step passes. */
async function runStep(
  { title, command, verbose, nice, ...options }: Step,
): Promise<boolean> {
  const [program, ...args] = command;
  const start = performance.now();
  const child = spawn(program, args, {
    timeout: 600_000,
    ...options,
    stdio: ["ignore", "pipe", "pipe"],
  });
  if (nice && child.pid) setPriority(child.pid, NICE);
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => output += text);
  }
  const [status] = await once(child, "close");
  const passed = status === 0;
  if (verbose || !passed) console.log(output.trimEnd());
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  console.log(`${title}: ${passed ? "ok" : "FAILED"} (${seconds} s)`);
  return passed;
}

/** Runs lanes side by side, and reports the steps that fail, with their output. */
export async function runLanes(...lanes: Lane[]): Promise<void> {
  const failed: Step[] = [];
  await Promise.all(lanes.flatMap(({ steps, concurrency }) => {
    // Not the library's `forEach`: a bug there could hide the tests that find it.
    const waiting = steps.values();
    return Array.from({ length: concurrency }, async () => {
      for (const step of waiting) if (!await runStep(step)) failed.push(step);
    });
  }));
  for (const { title } of failed) report(`Failed: ${title}`);
}

/** Runs steps side by side, and reports those that fail, with their output. */
export function runSteps(
  steps: Step[],
  concurrency = availableParallelism(),
): Promise<void> {
  return runLanes({ steps, concurrency });
}
