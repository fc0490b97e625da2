import { silence } from "./promise.ts";

/** What every permit extends, so that one that nobody receives is recognised. */
export abstract class BasePermit {
  abstract release(): void | Promise<void>;

  /** Keeps Vue from wrapping it in a proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Permit";
  }
}

/** Drops a result that came too late. A permit is released first. */
export function discard(result: unknown): void {
  if (result instanceof BasePermit) silence(result.release());
}
