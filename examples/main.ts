// The program around `fetchAll`: `npm start`, or `npm start -- urls.txt`.
import { readFile } from "node:fs/promises";
import process from "node:process";
import { abortable } from "@weft/async";
import { type Client, openClient } from "./client.ts";
import { fetchAll } from "./fetch_all.ts";
import { startApi } from "./flaky_api.ts";
import { type Options, parseOptions, USAGE } from "./options.ts";
import { ProgressBar } from "./progress.ts";
import {
  describeApi,
  describeError,
  describeSpeed,
  Tally,
  toJsonLine,
} from "./report.ts";
import { parseUrlList } from "./url_list.ts";

const { stdout, stderr } = process;

/** Every way to end early aborts this, with a `Stop` as the reason. */
const stopping = new AbortController();
const { signal } = stopping;

interface Stop {
  message: string;
  code: number;
}

function stop(reason: Stop): void {
  stopping.abort(reason);
}

function stopWriting(error: NodeJS.ErrnoException): void {
  stop(
    error.code === "EPIPE"
      ? { message: "Output closed", code: 141 }
      : { message: `Cannot write (${error.message})`, code: 1 },
  );
}

/** Waits for the reader, so that a slow one slows the requests down too. */
function writeOut(text: string): Promise<void> {
  const written = new Promise<void>((resolve, reject) => {
    stdout.write(text, (error) => error ? reject(error) : resolve());
  });
  return abortable(written.catch(stopWriting), signal);
}

/** Fetches `urls`, prints the summary, and returns the exit code. */
async function run(urls: string[], options: Options): Promise<number> {
  let client: Client;
  try {
    client = await openClient(options, signal);
  } catch (error) {
    if (signal.aborted) return signal.reason.code;
    console.error(`Cannot use Redis: ${describeError(error)}`);
    return 2;
  }
  const { fetch } = client;
  const started = performance.now();
  const writes = options.file !== undefined;
  const tally = new Tally();
  const bar = new ProgressBar(stderr, urls.length);
  // Each origin has its own speed. The one shown is that of the next URL to finish.
  const speed = () => {
    const url = urls[Math.min(tally.done, urls.length - 1)];
    return describeSpeed(
      fetch.stats({ key: url && new URL(url).origin }).limits,
    );
  };
  const draw = () => {
    const { throttled } = fetch.stats().totals;
    bar.draw(
      tally.done,
      `${speed()}, throttled ${throttled}, failed ${tally.failed}`,
    );
  };
  const ticker = setInterval(draw, 100);

  let end: Stop;
  try {
    const outcomes = fetchAll(fetch, urls, {
      // More than are sent at once, so that others go on while some back off.
      pool: options.concurrency === undefined ? 128 : 4 * options.concurrency,
      ordered: writes,
      signal,
    });
    for await (const outcome of outcomes) {
      tally.add(outcome);
      if (!writes) continue;
      if (stdout.isTTY) bar.clear();
      await writeOut(toJsonLine(outcome));
      if (stdout.isTTY) draw();
    }
    end = { message: "Done", code: tally.failed > 0 ? 1 : 0 };
  } catch (error) {
    if (!signal.aborted) throw error;
    end = signal.reason;
  } finally {
    clearInterval(ticker);
    bar.clear();
    await client.close?.();
  }
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  const counts = tally.describe(fetch.stats().totals);
  console.error(`${end.message} after ${seconds} s: ${counts}.`);
  if (!writes) {
    console.error(`The speed that it had found by then: ${speed()}.`);
  }
  return end.code;
}

async function runOnOwnApi(options: Options): Promise<number> {
  const api = await startApi();
  try {
    const code = await run(api.urls(500), options);
    console.error(describeApi(api));
    return code;
  } finally {
    await api.close();
  }
}

async function runOnFile(file: string, options: Options): Promise<number> {
  let bytes: Uint8Array;
  try {
    bytes = await readFile(file);
  } catch (error) {
    console.error(`Cannot read ${file}: ${describeError(error)}`);
    return 2;
  }
  const { urls, mistakes } = parseUrlList(bytes);
  for (const { line, message } of mistakes) {
    console.error(`${file}: skipped line ${line}, which is ${message}`);
  }
  return await run(urls, options) || (mistakes.length > 0 ? 1 : 0);
}

async function main(args: string[]): Promise<number> {
  let options: Options;
  try {
    options = parseOptions(args);
  } catch (error) {
    console.error(`${describeError(error)}\n\n${USAGE}`);
    return 2;
  }
  if (options.help) {
    console.log(USAGE);
    return 0;
  }
  return options.file === undefined
    ? await runOnOwnApi(options)
    : await runOnFile(options.file, options);
}

process.on("SIGINT", () => stop({ message: "Interrupted", code: 130 }));
stdout.on("error", stopWriting);
stderr.on("error", () => {}); // The work is worth doing with nobody watching.

// No `process.exit`: once the work has stopped, nothing is left to wait for.
process.exitCode = await main(process.argv.slice(2));
