import { assertType, type IsExact } from "@std/testing/types";
import { compose, pipe } from "./pipe.ts";

declare const parse: (text: string, radix?: number) => Promise<number>;
declare const format: (n: number) => string;
declare const steps: ((n: number) => number | Promise<number>)[];
declare const year: (this: Date) => number;

function _pipe() {
  const one = pipe(parse);
  assertType<IsExact<typeof one, typeof parse>>(true);
  const three = pipe(parse, (n) => Promise.resolve([n]), (all) => ({ all }));
  type Three = (text: string, radix?: number) => Promise<{ all: number[] }>;
  assertType<IsExact<typeof three, Three>>(true);
  const twelve = pipe(
    () => 1,
    (n) => n.toFixed(),
    (text) => text.split(""),
    (list) => new Set(list),
    (set) => Promise.resolve(set.size),
    (n) => new Date(n),
    (date) => date.toJSON(),
    (text) => new URL(text),
    (url) => url.searchParams,
    (query) => query.get("a"),
    (found) => found?.length,
    (length) => [length],
  );
  type Twelve = () => Promise<(number | undefined)[]>;
  assertType<IsExact<typeof twelve, Twelve>>(true);
  const method = pipe(year, function (n) {
    return this.getMonth() > n;
  });
  assertType<IsExact<typeof method, (this: Date) => Promise<boolean>>>(true);
  const spread = pipe(...steps);
  assertType<IsExact<typeof spread, (value: number) => Promise<number>>>(true);

  // @ts-expect-error: the second step cannot take a number
  pipe(parse, parse);
  // @ts-expect-error: a number has no length
  pipe(parse, (n) => n.length);
  // @ts-expect-error: the result is not inferred from where it goes
  const _wrong: (text: string) => Promise<string> = pipe(parse);
  // @ts-expect-error: `this` must be a Date
  method();
}

function _compose() {
  const two = compose((n) => [n], parse);
  type Two = (text: string, radix?: number) => Promise<number[]>;
  assertType<IsExact<typeof two, Two>>(true);
  const eight = compose(
    parse,
    format,
    parse,
    format,
    parse,
    format,
    parse,
    () => "",
  );
  assertType<IsExact<typeof eight, () => Promise<number>>>(true);
  const method = compose(format, year);
  assertType<IsExact<typeof method, (this: Date) => Promise<string>>>(true);
  const spread = compose(...steps);
  assertType<IsExact<typeof spread, (value: number) => Promise<number>>>(true);

  // @ts-expect-error: the first step cannot take a string
  compose(format, format, parse);
}
