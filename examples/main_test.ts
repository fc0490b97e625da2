// Runs the program as a user does, on the runtime that runs the tests.
import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { assert, assertEquals } from "@std/assert";
import { CURRENT, script } from "../scripts/lib/runtimes.ts";
import { freePorts, Server } from "../tests/redis/server.ts";
import { assertRate, eventually, redisTest } from "../tests/redis/stage.ts";
import { startApi } from "./flaky_api.ts";

/** Starts the program, with `list` as its file if there is one. */
function start(list: string | Uint8Array | undefined, ...args: string[]) {
  const folder = mkdtempSync(join(tmpdir(), "weft-example-"));
  if (list !== undefined) {
    writeFileSync(join(folder, "urls.txt"), list);
    args.push(join(folder, "urls.txt"));
  }
  const [program, ...rest] = script(CURRENT, "examples/main.ts");
  const child = spawn(program, [...rest, ...args], {
    stdio: ["ignore", "pipe", "pipe"],
  });
  const watchdog = setTimeout(() => child.kill("SIGKILL"), 120_000);
  let stdout = "";
  let stderr = "";
  child.stdout.setEncoding("utf8").on("data", (text) => stdout += text);
  child.stderr.setEncoding("utf8").on("data", (text) => stderr += text);
  const ended = once(child, "close").then(([code]) => {
    clearTimeout(watchdog);
    rmSync(folder, { recursive: true });
    const lines = stdout.split("\n").slice(0, -1).map((l) => JSON.parse(l));
    return { code, lines, stderr };
  });
  return { child, ended };
}

/** Serves `listener` on loopback, and keeps the path of each request. */
async function serve(listener: RequestListener) {
  const paths: string[] = [];
  const server = createServer((request, response) => {
    paths.push(request.url!);
    listener(request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    origin,
    paths,
    list: (...paths: string[]) => paths.map((p) => `${origin}${p}\n`).join(""),
    async [Symbol.asyncDispose]() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

/** The numbers that `pattern` captures in `text`. */
function numbers(text: string, pattern: RegExp): number[] {
  const match = pattern.exec(text);
  assert(match, `Expected ${pattern} in: ${text}`);
  return match.slice(1).map(Number);
}

const SUMMARY = /fetched (\d+), failed (\d+), retries (\d+), timeouts (\d+)\./;

/** Fetches `count` records of an API of the test's own, and checks them all. */
async function fetchRecords(
  count: number,
  limits: Parameters<typeof startApi>[0],
  ...args: string[]
) {
  const api = await startApi(limits);
  try {
    const urls = api.urls(count);
    const { code, lines, stderr } = await start(urls.join("\n"), ...args).ended;
    assertEquals(code, 0, stderr);
    assertEquals(
      lines.map(({ url, body }) => [url, JSON.parse(body).id]),
      urls.map((url, index) => [url, index + 1]),
    );
    assertEquals(api.stats.delivered.size, count);
    return api.stats;
  } finally {
    await api.close();
  }
}

/** Runs the main job, checks that it is whole, and gives what the server saw. */
async function fetchFromOwnApi(...args: string[]) {
  const { code, lines, stderr } = await start(undefined, ...args).ended;
  assertEquals([code, lines], [0, []], stderr);
  const [fetched, failed, retries, timeouts] = numbers(stderr, SUMMARY);
  assertEquals([fetched, failed], [500, 0]);
  assert(timeouts! >= 6 && retries! > timeouts!, stderr);
  const [delivered, refused] = numbers(
    stderr,
    /delivered (\d+) .* refused (\d+)/,
  );
  assertEquals(delivered, 500);
  const [atOnce, rate] = numbers(stderr, /most (\d+) at once .* (\d+) in a/);
  assert(atOnce! > 1, stderr);
  assert(!stderr.includes("\r"), "drew the bar into a pipe");
  return { refused: refused!, atOnce: atOnce!, rate: rate!, stderr };
}

Deno.test("main fetches 500 records from its own API, whose limits it is not told", async () => {
  const { refused, stderr } = await fetchFromOwnApi();
  // A client that did not slow down would be refused several times for each record.
  assert(refused < 250, stderr);
  const [found] = numbers(
    stderr,
    /found by then: ([\d.]+) (?:a second|at once)/,
  );
  const [accepted] = numbers(stderr, /allows 120 a second .* accepted (\d+) a/);
  assert(found! > 0 && accepted! > 0, stderr);
});

Deno.test("main is never refused by its own API under ceilings that fit", async () => {
  const { refused, atOnce, rate, stderr } = await fetchFromOwnApi(
    "--concurrency=12",
    "--rate=100",
  );
  assert(refused === 0 && atOnce <= 16 && rate <= 120, stderr);
});

Deno.test("main keeps to its rate, as the server sees it", async () => {
  // The server's second may also hold the requests that were on their way.
  const limits = { concurrency: 100, rate: 40 + 12 };
  const stats = await fetchRecords(
    100,
    limits,
    "--rate=40",
    "--concurrency=12",
    "--timeout=1000",
  );
  assertEquals(stats.refused, 0);
  assert(stats.peakRate <= limits.rate);
});

Deno.test("main keeps to its concurrency, as the server sees it", async () => {
  let [open, peak] = [0, 0];
  await using server = await serve((_, response) => {
    peak = Math.max(peak, ++open);
    setTimeout(() => {
      open--;
      response.end();
    }, 100);
  });
  const list = server.list(...Array(24).fill("/"));
  const { code } = await start(list, "--concurrency=3", "--rate=1000").ended;
  assertEquals([code, peak, server.paths.length], [0, 3, 24]);
});

Deno.test("main gets every record from a server that finds it too fast", async () => {
  const limits = { concurrency: 100, rate: 6 };
  const stats = await fetchRecords(9, limits, "--concurrency=9");
  assert(stats.refused > 0);
});

Deno.test("main holds every request back for a Retry-After", async () => {
  const times: number[] = [];
  await using server = await serve((_, response) => {
    times.push(performance.now());
    if (times.length === 1) response.writeHead(429, { "retry-after": "2" });
    response.end();
  });
  const list = server.list("/a", "/b");
  const { code } = await start(list, "--concurrency=1", "--rate=2").ended;
  assertEquals([code, times.length], [0, 3]);
  assert(times[1]! - times[0]! > 1900, `Came back after ${times}`);
});

Deno.test("main writes a line for a URL that fails, and goes on", async () => {
  const answer: RequestListener = ({ url }, response) => {
    if (url === "/stall") return;
    if (url === "/429") response.setHeader("retry-after", "3600");
    response.writeHead(Number(url!.slice(1))).end("é");
  };
  await using server = await serve(answer);
  // These have an origin each. A `Retry-After` holds for a whole origin, and failures
  // of several URLs look like an outage, in which a request spends no attempt.
  await using overloaded = await serve(answer);
  await using silent = await serve(answer);
  await using limited = await serve(answer);
  const paths = ["/404", "/503", "/stall", "/429", "/200"];
  const urls = [server, overloaded, silent, limited, server]
    .map(({ origin }, index) => origin + paths[index]);
  const { code, lines, stderr } = await start(urls.join("\n"), "--timeout=500")
    .ended;
  const [notFound, busy, stalled, refused, found] = urls;
  const requests = [server, overloaded, silent, limited].flatMap((s) =>
    s.paths
  );
  assertEquals(lines, [
    { url: notFound, status: 404, error: "HTTP 404" },
    { url: busy, status: 503, error: "HTTP 503" },
    { url: stalled, error: lines[2].error },
    { url: refused, status: 429, error: "HTTP 429" },
    { url: found, status: 200, body: "é" },
  ]);
  assertEquals(numbers(lines[2].error, /(\d+) ?ms/), [500]);
  assertEquals(
    paths.map((path) => requests.filter((p) => p === path).length),
    [1, 5, 5, 1, 1],
  );
  assertEquals([code, numbers(stderr, SUMMARY)], [1, [1, 4, 8, 5]]);
});

Deno.test("main sends nothing more to an origin that asks for an hour's pause", async () => {
  await using server = await serve((_, response) => {
    response.writeHead(429, { "retry-after": "3600" }).end();
  });
  const list = server.list("/a", "/b");
  const { code, lines } = await start(list, "--concurrency=1").ended;
  assertEquals([code, server.paths, lines[0].status], [1, ["/a"], 429]);
  const [wait] = numbers(lines[1].error, /try again in (\d+) ms/);
  assert(wait! > 3_500_000, lines[1].error);
});

Deno.test("main reads a list from Windows, and names a line that is no URL", async () => {
  await using server = await serve(({ url }, response) => response.end(url));
  const text =
    `\ufeff${server.origin}/a \r\n\r\noops\r\n${server.origin}/b\r\n`;
  const list = Buffer.from(text, "utf16le");
  const { code, lines, stderr } = await start(list).ended;
  assertEquals([code, lines.map(({ body }) => body)], [1, ["/a", "/b"]]);
  assertEquals(numbers(stderr, /skipped line (\d+), .*"oops"/), [3]);
});

Deno.test("main exits 2 on a missing file or a bad option", async () => {
  for (const arg of ["no-such-file.txt", "--rate=0", "--fast"]) {
    const { code, stderr } = await start(undefined, arg).ended;
    assertEquals(code, 2);
    assert(stderr.split("\n")[0]!.includes(arg.split("=")[0]!), stderr);
  }
});

Deno.test("main stops on Ctrl-C, keeps its lines and exits 130", async () => {
  let onFull = () => {};
  const full = new Promise<void>((resolve) => onFull = resolve);
  await using server = await serve(({ url }, response) => {
    if (url === "/first") response.end("first");
    else if (server.paths.length === 1 + 2) onFull();
  });
  const list = server.list("/first", ...Array(20).fill("/stall"));
  // Were a request left running, the program would outlive the watchdog.
  const { child, ended } = start(list, "--concurrency=2", "--timeout=600000");
  await Promise.race([ended, Promise.all([full, once(child.stdout, "data")])]);
  // After `child.kill`, Deno reports the signal in place of the exit code.
  process.kill(child.pid!, "SIGINT");
  const { code, lines, stderr } = await ended;
  assertEquals([code, lines.map(({ body }) => body)], [130, ["first"]]);
  assert(stderr.startsWith("Interrupted"), stderr);
  assertEquals(numbers(stderr, SUMMARY), [1, 0, 0, 0]);
  assertEquals(server.paths.length, 1 + 2);
});

Deno.test("main stops when the reader of its output leaves", async () => {
  await using server = await serve((_, response) => response.end());
  const { child, ended } = start(server.list(...Array(2000).fill("/")));
  child.stdout.once("data", () => child.stdout.destroy());
  const { code, stderr } = await ended;
  assertEquals(code, 141, stderr);
  assert(/^Output closed.*\n$/.test(stderr), stderr);
  assert(server.paths.length < 1000);
});

Deno.test("main refuses a --redis that is no URL, or that does not answer", async () => {
  await using notRedis = await serve(() => {});
  const [bad, deaf] = await Promise.all([
    start("", "--redis=").ended,
    start("", `--redis=${notRedis.origin.replace("http", "redis")}`).ended,
  ]);
  assertEquals([bad.code, deaf.code], [2, 2]);
  assert(bad.stderr.includes("--redis must be a URL"), bad.stderr);
  assert(deaf.stderr.includes("Cannot use Redis: "), deaf.stderr);
});

redisTest("copies of main share their limits with --redis", async (t) => {
  const [port] = await freePorts(1);
  await t.own(new Server(port)).start();
  const { send } = await t.connect({ address: port });
  const args = [
    "--concurrency=4",
    "--rate=20",
    `--redis=redis://127.0.0.1:${port}`,
  ];

  let open = 0;
  let peak = 0;
  const arrivals: number[] = [];
  await using api = await serve((request, response) => {
    if (request.url === "/stall") return;
    arrivals.push(performance.now());
    peak = Math.max(peak, ++open);
    setTimeout(() => {
      open--;
      response.end("{}");
    }, 30);
  });

  // One copy takes every slot, until the others are all in line behind it.
  const blocker = start(
    api.list(...Array(4).fill("/stall")),
    ...args,
    "--timeout=60000",
  );
  const paths = Array.from({ length: 20 }, (_, n) => `/${n}`);
  const slots = "weft:1:{semaphore:example}:";
  const patience = 45_000;
  await eventually(() => api.paths.length, 4, patience);
  const copies = [1, 2].map(() => start(api.list(...paths), ...args).ended);
  await eventually(() => send("ZCARD", slots + "queue"), 8, patience);
  assertEquals(arrivals, []);

  // Its slots are free at once, and not only when its lease ends.
  process.kill(blocker.child.pid!, "SIGINT");
  assertEquals((await blocker.ended).code, 130);
  assert(await send("ZCARD", slots + "leases") as number <= 2);
  for (const { code, lines, stderr } of await Promise.all(copies)) {
    assertEquals([code, lines.length], [0, 20], stderr);
  }
  assert(peak <= 4, `${peak} at once`);
  // The server's second may also hold the requests that were on their way.
  assertRate(arrivals, 20 + 4, 1000);
}, { kinds: ["ioredis"] });

redisTest("copies of main share a Retry-After with --redis", async (t) => {
  const [port] = await freePorts(1);
  await t.own(new Server(port)).start();
  const { send } = await t.connect({ address: port });
  await using api = await serve((_, response) => {
    response.writeHead(429, { "retry-after": "50" }).end();
  });
  const { child, ended } = start(
    api.list("/"),
    `--redis=redis://127.0.0.1:${port}`,
  );
  const pauses = async () =>
    (await send("KEYS", "*example*pause") as string[]).length;
  try {
    await eventually(pauses, 1, 45_000);
  } finally {
    process.kill(child.pid!, "SIGINT");
  }
  assertEquals([(await ended).code, api.paths.length], [130, 1]);
}, { kinds: ["ioredis"] });
