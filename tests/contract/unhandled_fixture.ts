// A test that must fail. audit_test.ts runs it in a process of its own.
import { audit } from "./audit.ts";

Deno.test("drops a rejection", () =>
  audit(() => void Promise.reject(new Error("nobody handles this"))));
