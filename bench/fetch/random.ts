import { createHash } from "node:crypto";

/**
 * A number from 0 up to 1 that depends only on `seed`, so that every client,
 * and the ideal, meets the same latencies, costs and failures.
 */
export function random(...seed: (string | number)[]): number {
  return createHash("sha256").update(seed.join()).digest().readUInt32BE() /
    2 ** 32;
}
