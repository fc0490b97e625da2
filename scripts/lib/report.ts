import process from "node:process";

/** Reports a problem and carries on. The process fails when it ends. */
export function report(problem: string): void {
  console.error(problem);
  process.exitCode = 1;
}
