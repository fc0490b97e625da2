import { assertType, type IsExact } from "@std/testing/types";
import type { Context, Task } from "../async/types.ts";
import { any } from "./any.ts";
import { parallel, parallelSettled } from "./parallel.ts";
import { race } from "./race.ts";
import { series } from "./series.ts";
import { waterfall } from "./waterfall.ts";

type Settled<T> = PromiseSettledResult<T>;
const one: number = 1;
const text: string = "a";

Deno.test("parallel() and series() keep the shape of their tasks", async () => {
  const tuple = await parallel([() => one, Promise.resolve(text), null]);
  assertType<IsExact<typeof tuple, [number, string, null]>>(true);
  const fixed = await series([() => Promise.resolve(one), text] as const);
  assertType<IsExact<typeof fixed, [number, string]>>(true);
  const record = await parallel({ a: () => Promise.resolve(one), b: text });
  assertType<IsExact<typeof record, { a: number; b: string }>>(true);
  const map = await series(new Map([[text, () => one]]));
  assertType<IsExact<typeof map, Map<string, number>>>(true);
  const set = await parallel(new Set([() => one]));
  assertType<IsExact<typeof set, number[]>>(true);
  const list = await parallel([] as Task<string>[]);
  assertType<IsExact<typeof list, string[]>>(true);
  const empty = await parallel([]);
  assertType<IsExact<typeof empty, []>>(true);
  async function* tasks() {
    yield () => one;
  }
  const streamed = await parallel(tasks());
  assertType<IsExact<typeof streamed, number[]>>(true);
});

Deno.test("parallel() takes interfaces, objects as values and generic tasks", async () => {
  interface Page {
    user(): Promise<string>;
    visits?: number;
  }
  const page: Page = { user: () => Promise.resolve(text) };
  const loaded = await parallel(page);
  assertType<IsExact<typeof loaded, { user: string; visits?: number }>>(true);
  const values = await parallel([{ one }, text.split(""), new Date()]);
  assertType<IsExact<typeof values, [{ one: number }, string[], Date]>>(true);
  const both = <T>(a: Task<T>, b: Promise<T>) => parallel([a, b]);
  const pair = await both(() => one, Promise.resolve(one));
  assertType<IsExact<typeof pair, [number, number]>>(true);
});

Deno.test("parallelSettled() keeps the shape of its tasks", async () => {
  const tuple = await parallelSettled([() => one, text]);
  assertType<IsExact<typeof tuple, [Settled<number>, Settled<string>]>>(true);
  const record = await parallelSettled({ a: () => one });
  assertType<IsExact<typeof record, { a: Settled<number> }>>(true);
  const map = await parallelSettled(new Map([[text, () => one]]));
  assertType<IsExact<typeof map, Map<string, Settled<number>>>>(true);
});

Deno.test("parallel(), race() and any() type the context of a bare lambda", async () => {
  const tuple = await parallel([
    (context) => context,
    ({ signal }) => signal,
    one,
  ]);
  assertType<IsExact<typeof tuple, [Context, AbortSignal, number]>>(true);
  const record = await series({ a: (context) => context, b: one });
  assertType<IsExact<typeof record, { a: Context; b: number }>>(true);
  const first = await race([(context) => context, Promise.resolve(one)]);
  assertType<IsExact<typeof first, Context | number>>(true);
  const best = await any([({ signal }) => signal.aborted, () => text]);
  assertType<IsExact<typeof best, boolean | string>>(true);
});

Deno.test("waterfall() is typed from step to step", async () => {
  const last = await waterfall([
    (n) => Promise.resolve(n.toFixed()),
    (s, context) => ({ s, context }),
    (both) => both,
  ], Promise.resolve(one));
  assertType<IsExact<typeof last, { s: string; context: Context }>>(true);
  const steps = [(n: number) => n + 1, (n: number) => Promise.resolve(n)];
  const same = await waterfall(steps, 0);
  assertType<IsExact<typeof same, number>>(true);
});

export function refused(): void {
  // @ts-expect-error: a number holds no tasks
  parallel(1);
  // @ts-expect-error: a task is given a context, not a string
  parallel([(name: string) => name]);
  // @ts-expect-error: a task is given a context, not a string
  series({ a: (name: string) => name });
  // @ts-expect-error: a task is given a context, not a string
  race([(name: string) => name]);
  // @ts-expect-error: a series has no concurrency
  series([], { concurrency: 2 });
  // @ts-expect-error: a record cannot race
  race({ a: () => 1 });
  // @ts-expect-error: the second step does not take what the first gives
  waterfall([(n: number) => `${n}`, (n: number) => n], 1);
  // @ts-expect-error: the first step does not take the initial value
  waterfall([(n: number) => n], "1");
}
