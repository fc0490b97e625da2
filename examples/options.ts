// The command line.
import { parseArgs } from "node:util";

export const USAGE = `Usage: npm start -- [options] [file]

Fetches the URLs in the file, one to a line, and writes a line of JSON for each.
With no file, fetches 500 records from an unreliable API of its own.
It finds the speed that each server accepts, under any ceilings that you give.

  --concurrency <n>  Ceiling on requests at once (default: none, 12 with --redis)
  --rate <n>         Ceiling on requests a second (default: none, 100 with --redis)
  --timeout <ms>     For each attempt (default: 10000, or 1000 with no file)
  --redis <url>      Share both ceilings with every copy that uses this Redis

Exit code: 0 all fetched, 1 a URL or a line failed, 2 could not start,
130 interrupted, 141 the reader of the output left.`;

export interface Options {
  file: string | undefined;
  concurrency: number | undefined;
  rate: number | undefined;
  timeout: number;
  /** Where the ceilings are shared, and what they are there. */
  redis: { url: string; concurrency: number; rate: number } | undefined;
  help: boolean;
}

function count(option: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new RangeError(`--${option} must be a positive integer: got "${text}"`);
}

/** Throws, with a message for the user, on a mistake. */
export function parseOptions(args: string[]): Options {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      concurrency: { type: "string" },
      rate: { type: "string" },
      timeout: { type: "string" },
      redis: { type: "string" },
      help: { type: "boolean", short: "h", default: false },
    },
  });
  if (positionals.length > 1) {
    throw new RangeError(`Expected one file: got ${positionals.length}`);
  }
  const { redis } = values;
  if (redis !== undefined && !/^rediss?:\/\/[^/]/.test(redis)) {
    // The value is left out, for it may hold a password.
    throw new RangeError("--redis must be a URL such as redis://host:6379");
  }
  const [file] = positionals;
  const concurrency = count("concurrency", values.concurrency);
  const rate = count("rate", values.rate);
  const timeout = count("timeout", values.timeout);
  return {
    file,
    concurrency,
    rate,
    timeout: timeout ?? (file === undefined ? 1000 : 10_000),
    redis: redis === undefined
      ? undefined
      : { url: redis, concurrency: concurrency ?? 12, rate: rate ?? 100 },
    help: values.help,
  };
}
