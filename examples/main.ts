// The program around `fetchAll`: `npm start`, or `npm start -- urls.txt`.
import { readFile } from "node:fs/promises";
import process from "node:process";
import { abortable } from "@weft/async";
import { fetchAll } from "./fetch_all.ts";
import { startApi } from "./flaky_api.ts";
import { type Limits, openLimits } from "./limits.ts";
import { type Options, parseOptions, USAGE } from "./options.ts";
import { ProgressBar } from "./progress.ts";
import { describeApi, describeError, Tally, toJsonLine } from "./report.ts";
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
  let limits: Limits;
  try {
    limits = await openLimits(options, signal);
  } catch (error) {
    if (signal.aborted) return signal.reason.code;
    console.error(`Cannot use Redis: ${describeError(error)}`);
    return 2;
  }
  const started = performance.now();
  const writes = options.file !== undefined;
  const tally = new Tally();
  const bar = new ProgressBar(stderr, urls.length);
  const ticker = setInterval(() => bar.draw(tally.done, `${tally}`), 100);

  let end: Stop;
  try {
    const outcomes = fetchAll(urls, {
      concurrency: limits.concurrency,
      rateLimit: limits.rateLimit,
      pool: 4 * options.concurrency,
      ordered: writes,
      timeout: options.timeout,
      signal,
      onRetry: (error) => tally.addRetry(error),
    });
    for await (const outcome of outcomes) {
      tally.add(outcome);
      if (!writes) continue;
      if (stdout.isTTY) bar.clear();
      await writeOut(toJsonLine(outcome));
      if (stdout.isTTY) bar.draw(tally.done, `${tally}`);
    }
    end = { message: "Done", code: tally.failed > 0 ? 1 : 0 };
  } catch (error) {
    if (!signal.aborted) throw error;
    end = signal.reason;
  } finally {
    clearInterval(ticker);
    bar.clear();
    await limits.close?.();
  }
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  console.error(`${end.message} after ${seconds} s: ${tally}.`);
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
