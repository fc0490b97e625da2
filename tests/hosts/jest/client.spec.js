const { createServer } = require("node:http");
const weft = require("@weft/async");
const { exports: subpaths } = require("@weft/async/package.json");

const { createFetch, deadline, DeadlineError, delay, map, Policy } = weft;

afterEach(() => jest.useRealTimers());

test("every subpath loads, and has the root's own functions", () => {
  const modules = Object.keys(subpaths)
    .filter((subpath) => !["./redis", "./package.json"].includes(subpath))
    .map((subpath) => require(subpath.replace(".", "@weft/async")));
  const found = Object.assign({}, ...modules.slice(1));
  expect(found).toEqual({ ...weft });
  expect(require("@weft/async/redis").RedisSemaphore).toBeInstanceOf(Function);
});

test("a policy limits and retries on Jest's fake timers", async () => {
  jest.useFakeTimers();
  const policy = new Policy({
    rateLimit: { limit: 2, interval: 60_000 },
    retry: { maxAttempts: 2 },
  });
  const task = jest.fn().mockRejectedValueOnce(new Error("Flaky"))
    .mockResolvedValue("done");
  const results = map(
    [1, 2],
    (_n, _index, context) => policy.run(task, context),
  );

  await jest.advanceTimersByTimeAsync(59_000);
  expect(task).toHaveBeenCalledTimes(2);
  await jest.advanceTimersByTimeAsync(2_000);
  expect(await results).toEqual(["done", "done"]);
});

test("a deadline stops its task, with an error that Jest knows", async () => {
  let signal;
  const call = deadline((context) => {
    signal = context.signal;
    return delay(60_000, context);
  }, 1);
  await expect(call).rejects.toThrow(DeadlineError);
  expect(signal.aborted).toBe(true);
});

test("createFetch retries a refusal", async () => {
  const statuses = [503, 200];
  const server = createServer((_request, response) => {
    response.writeHead(statuses.shift(), { "retry-after": "0" }).end("body");
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  try {
    const url = `http://127.0.0.1:${server.address().port}`;
    const response = await createFetch()(url);
    expect([response.status, await response.text()]).toEqual([200, "body"]);
  } finally {
    server.close();
    server.closeAllConnections();
  }
});

// Jest runs a test in a realm of its own, but Node's modules in the main one.
test("values from Node's own realm are known for what they are", async () => {
  const { readFile } = require("node:fs/promises");
  const { createReadStream } = require("node:fs");
  const bytes = await weft.collectBytes(createReadStream(__filename));
  expect(bytes.length).toBe((await readFile(__filename)).length);

  const { stableKey } = weft;
  const value = { list: [1], when: new Date(0), tags: new Set(["a"]) };
  expect(stableKey(structuredClone(value))).toBe(stableKey(value));

  const aborted = readFile(__filename, { signal: AbortSignal.abort() });
  expect(await aborted.catch(weft.isAbortError)).toBe(true);
});
