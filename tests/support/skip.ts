import process from "node:process";

/**
 * Says that tests are skipped for want of a program. Throws instead when
 * WEFT_SKIP_NOTHING is set, as it is in CI.
 */
export function skip(tests: string, missing: string): void {
  const why = `${missing} is not installed`;
  if (process.env.WEFT_SKIP_NOTHING) {
    throw new Error(`Cannot skip ${tests} under WEFT_SKIP_NOTHING: ${why}`);
  }
  console.warn(`Skipped ${tests}: ${why}`);
}
