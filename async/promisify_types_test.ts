import { assertType, type IsExact } from "@std/testing/types";
import { promisify } from "./promisify.ts";

function _types(
  read: (path: string, done: (error: Error | null, n: number) => void) => void,
  find: (this: Date, done: (error?: Error, name?: string) => void) => void,
  close: (force: boolean, done: (error: Error | null) => void) => void,
  pair: (done: (error: unknown, a: string, b: number) => void) => void,
) {
  const reading = promisify(read);
  assertType<IsExact<typeof reading, (path: string) => Promise<number>>>(true);
  const finding = promisify(find);
  assertType<IsExact<typeof finding, (this: Date) => Promise<string>>>(true);
  const closed = promisify(close)(true);
  assertType<IsExact<typeof closed, Promise<void>>>(true);
  const first = promisify(pair)();
  assertType<IsExact<typeof first, Promise<string>>>(true);

  // @ts-expect-error: the callback is no longer a parameter
  reading("a", () => {});
  // @ts-expect-error: the last parameter is no callback
  promisify((path: string) => path);
}
