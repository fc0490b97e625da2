// The command line.
import { parseArgs } from "node:util";

export const USAGE = `Usage: npm start -- [options] [file]

Fetches the URLs in the file, one to a line, and writes a line of JSON for each.
With no file, fetches 500 records from an unreliable API of its own.

  --concurrency <n>  Requests at once (default: 12)
  --rate <n>         Requests in any one second (default: 100)
  --timeout <ms>     For each attempt (default: 10000, or 1000 with no file)
  --redis <url>      Share both limits with every copy that uses this Redis

Exit code: 0 all fetched, 1 a URL or a line failed, 2 could not start,
130 interrupted, 141 the reader of the output left.`;

export interface Options {
  file: string | undefined;
  concurrency: number;
  rate: number;
  timeout: number;
  redis: string | undefined;
  help: boolean;
}

function count(option: string, text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new RangeError(`--${option} must be a positive integer: got "${text}"`);
}

/** Throws, with a message for the user, on a mistake. */
export function parseOptions(args: string[]): Options {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      concurrency: { type: "string", default: "12" },
      rate: { type: "string", default: "100" },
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
  const { timeout = file === undefined ? "1000" : "10000" } = values;
  return {
    file,
    concurrency: count("concurrency", values.concurrency),
    rate: count("rate", values.rate),
    timeout: count("timeout", timeout),
    redis,
    help: values.help,
  };
}
