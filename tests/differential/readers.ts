// Ways to read a body, well and badly. Each gives what it saw. `interrupt()` is
// where the body is finished, reset or aborted; it may be called once.

/** The value of `act()`, or the name of its error. */
export async function attempt(act) {
  try {
    return await act();
  } catch (error) {
    return `threw ${error?.name ?? error}`;
  }
}

const state = ({ body, bodyUsed }) => [body.locked, bodyUsed];

async function drain(read) {
  let size = 0;
  for (let next; !(next = await read()).done;) size += next.value.length;
  return size;
}

const during = (read) => (response, interrupt) =>
  Promise.all([attempt(() => read(response)), interrupt()]);

export const READERS = {
  text: during((response) => response.text()),
  json: during((response) => response.json()),
  blob: during(async (response) => {
    const { size, type } = await response.blob();
    return [size, type];
  }),
  textAfterALook: during((response) => response.body && response.text()),
  throughAnother: during(({ body }) => new Response(body).text()),
  iterate: during(async ({ body }) => {
    const iterator = body[Symbol.asyncIterator]();
    return await drain(() => iterator.next());
  }),
  byob: during(({ body }) => {
    const reader = body.getReader({ mode: "byob" });
    return drain(() => reader.read(new Uint8Array(5000)));
  }),
  tee: during(({ body }) =>
    Promise.all(body.tee().map((b) => attempt(() => new Response(b).text())))
  ),
  twice: during((response) =>
    Promise.all([1, 2].map(() => attempt(() => response.text())))
  ),
  cloned: during((response) => {
    const { body } = response;
    const copy = response.clone();
    return Promise.all([
      [body.locked, body === response.body, copy.url === response.url],
      attempt(() => copy.text()),
      attempt(() => response.text()),
    ]);
  }),
  async late(response, interrupt) {
    await interrupt();
    return await attempt(() => response.text());
  },
  async locked(response, interrupt) {
    const reader = response.body.getReader();
    const seen = [
      state(response),
      await attempt(() => response.text()),
      await attempt(() => response.clone().status),
    ];
    reader.releaseLock();
    return [seen, await READERS.text(response, interrupt)];
  },
  async closed(response, interrupt) {
    const reader = response.body.getReader();
    const closed = attempt(() => reader.closed);
    const { done } = await reader.read();
    const seen = [done, state(response)];
    // Deno's own body learns of an end or a reset only by a read.
    if (await interrupt() !== "abort") {
      await attempt(() => drain(() => reader.read()));
    }
    return [seen, await closed];
  },
  async cancel(response) {
    await response.body.cancel("why");
    return await attempt(() => response.text());
  },
  async cancelHalfWay(response) {
    const reader = response.body.getReader();
    await reader.read();
    await reader.cancel();
    reader.releaseLock();
    return [state(response), await attempt(() => response.clone().status)];
  },
};
