import { assertType, type IsExact } from "@std/testing/types";
import { Gate } from "./gate.ts";

Deno.test("Gate.wait() gives nothing, and isOpen is read-only", () => {
  assertType<IsExact<ReturnType<Gate["wait"]>, Promise<void>>>(true);
  // @ts-expect-error: read-only
  void (() => new Gate().isOpen = true);
});
