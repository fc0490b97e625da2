import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { flush } from "./time.ts";

declare const Bun: { gc(synchronous: boolean): void } | undefined;

function collectGarbage(): void {
  if (typeof Bun !== "undefined") return Bun.gc(true);
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
}

/** How many of the objects are still reachable. */
export async function retained(refs: WeakRef<object>[]): Promise<number> {
  // A `WeakRef` holds its target until the turn that made it has ended.
  await flush();
  collectGarbage();
  return refs.filter((ref) => ref.deref()).length;
}
