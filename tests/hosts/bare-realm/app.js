// `test` and `assert` come from realm.js.
import * as weft from "@weft/async";

const never = () => new Promise(() => {});
const failureOf = (call) => call.then(assert.fail, (error) => error);
const locked = (mutex = new weft.Mutex()) => (mutex.tryAcquire(), mutex);

test("the realm is bare", () => {
  assert.equal(typeof DOMException, "undefined");
  assert.equal(Symbol.dispose ?? Symbol.asyncDispose, undefined);
});

test("a deadline rejects with an Error, and aborts its task", async () => {
  let signal;
  const task = (context) => (signal = context.signal, never());
  const error = await failureOf(weft.deadline(task, 1));
  assert.ok(error instanceof weft.DeadlineError && error instanceof Error);
  assert.match(error.stack, /^TimeoutError: The deadline of 1 ms/);
  assert.equal(error.code, 23);
  assert.ok(signal.aborted);
});

test("a nested call rejects with our reason, which its signal lacks", async () => {
  const queue = new weft.TaskQueue();
  let nested;
  const call = queue.run(({ signal }) => nested = weft.delay(1e6, { signal }));
  queue.cancel();
  const error = await failureOf(call);
  assert.ok(error instanceof weft.CancelledError && weft.isAbortError(error));
  assert.equal(await failureOf(nested), error);
});

const WAITS = {
  delay: (options) => weft.delay(1e6, options),
  abortable: ({ signal }) => weft.abortable(never(), signal),
  deadline: (options) => weft.deadline(never, 1e6, options),
  retry: (options) => weft.retry(never, options),
  map: (options) => weft.map([1], never, options),
  pooledMap: (options) => weft.pooledMap(1, [1], never, options).next(),
  memoize: (options) => weft.memoize(never).with(options)(),
  taskGroup: (options) => weft.taskGroup((c) => weft.delay(1e6, c), options),
  Mutex: (options) => locked().acquire(options),
  Channel: (options) => new weft.Channel().receive(options),
  Policy: (options) => new weft.Policy({ retry: {} }).run(never, options),
  createFetch: (options) =>
    weft.createFetch({ fetch: never })("http://api.test/", options),
};

for (const [name, wait] of Object.entries(WAITS)) {
  test(`${name} rejects with one AbortError, during a wait and before`, async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const during = wait({ signal });
    controller.abort();
    const error = await failureOf(during);
    assert.ok(error instanceof Error && weft.isAbortError(error));
    assert.equal(await failureOf(wait({ signal })), error);
  });
}

test("pages are fetched, with a retry, in batches", async () => {
  let sent = 0;
  const fetch = weft.createFetch({
    retry: { minTimeout: 1 },
    fetch: (url) =>
      Promise.resolve(new Response(url, { status: sent++ ? 200 : 500 })),
  });
  const page = (id, _, context) =>
    fetch(`http://api.test/${id}`, context).then((response) => response.text());
  const load = weft.batch((ids, context) => weft.map(ids, page, context));
  const pages = await Promise.all([load(1), load(2)]);
  assert.equal(pages.join(), "http://api.test/1,http://api.test/2");
  assert.equal(sent, 3);
});
