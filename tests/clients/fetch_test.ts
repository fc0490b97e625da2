// createFetch as the `fetch` of real SDKs, whose own retries are off.
import Anthropic from "@anthropic-ai/sdk";
import { assertEquals, assertRejects } from "@std/assert";
import axios, { AxiosError } from "axios";
import ky, { HTTPError } from "ky";
import { Octokit } from "octokit";
import OpenAI from "openai";
import { createFetch, deferred } from "../../mod.ts";
import { hangUp, reply, serve } from "../support/loopback.ts";

const throttle = reply(429, { error: {} }, { "retry-after-ms": "5" });
const prompt = {
  model: "model",
  max_tokens: 9,
  messages: [{ role: "user", content: "Hello" }],
};

const SDKS = {
  OpenAI: {
    Client: OpenAI,
    create: (client, body) => client.chat.completions.create(body),
    event: (content) =>
      `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`,
    textOf: (chunk) => chunk.choices[0].delta.content,
  },
  Anthropic: {
    Client: Anthropic,
    create: (client, body) => client.messages.create(body),
    event: (text) =>
      `event: content_block_delta\ndata: ${
        JSON.stringify({ type: "content_block_delta", delta: { text } })
      }\n\n`,
    textOf: (event) => event.delta.text,
  },
};

for (const [name, sdk] of Object.entries(SDKS)) {
  const { Client, create, event, textOf } = sdk;
  const clientOf = (fetch, { url }) =>
    new Client({ fetch, baseURL: url, apiKey: "dummy", maxRetries: 0 });

  /** A reply whose second event waits for the test. */
  const streamed = () => {
    const { promise, resolve } = deferred();
    const handler = (response, { socket }) => {
      response.writeHead(200, { "content-type": "text/event-stream" })
        .write(event("Hel"));
      resolve({
        finish: () => response.end(event("lo")),
        closed: new Promise((resolve) => socket.once("close", resolve)),
      });
    };
    return { handler, promise };
  };

  Deno.test(`${name} gets its answer through a throttle, and its own error for a 500`, async () => {
    await using server = await serve(
      throttle,
      reply(200, { id: "1" }),
      reply(500, { error: {} }),
    );
    const client = clientOf(createFetch(), server);
    assertEquals((await create(client, prompt)).id, "1");
    await assertRejects(
      async () => await create(client, prompt),
      Client.InternalServerError,
    );
    assertEquals(
      server.seen.map(({ body }) => JSON.parse(body)),
      [prompt, prompt, prompt],
    );
  });

  Deno.test(`${name} streams a reply, which holds a slot to its end`, async () => {
    const { handler, promise } = streamed();
    await using server = await serve(throttle, handler);
    const fetch = createFetch();
    const client = clientOf(fetch, server);
    const seen = [];
    for await (
      const item of await create(client, { ...prompt, stream: true })
    ) {
      seen.push(textOf(item));
      if (seen.length > 1) continue;
      assertEquals(fetch.stats().running, 1);
      (await promise).finish();
    }
    assertEquals([seen, fetch.stats().running], [["Hel", "lo"], 0]);
  });

  Deno.test(`${name} hangs up on a stream that is left`, async () => {
    const { handler, promise } = streamed();
    await using server = await serve(handler);
    const fetch = createFetch();
    const client = clientOf(fetch, server);
    for await (const _ of await create(client, { ...prompt, stream: true })) {
      break;
    }
    await (await promise).closed;
    assertEquals(fetch.stats().running, 0);
  });
}

Deno.test("Octokit gets its answer through GitHub's 403, and its own error for a 404", async () => {
  const exhausted = {
    "x-ratelimit-limit": "60",
    "x-ratelimit-remaining": "0",
    "x-ratelimit-reset": `${Math.floor(Date.now() / 1000)}`,
  };
  await using server = await serve(
    reply(403, { message: "API rate limit exceeded" }, exhausted),
    reply(201, { number: 1 }),
    reply(404, { message: "Not Found" }),
  );
  const { issues } = new Octokit({
    baseUrl: server.url,
    request: { fetch: createFetch() },
    retry: { enabled: false },
    throttle: { enabled: false },
  }).rest;
  const issue = { owner: "a", repo: "b", title: "c" };
  assertEquals((await issues.create(issue)).data, { number: 1 });
  assertEquals((await assertRejects(() => issues.create(issue))).status, 404);
  assertEquals(server.seen.length, 3);
});

Deno.test("ky posts its Request again, reports progress, and throws its own error", async () => {
  await using server = await serve(
    throttle,
    reply(200, { id: 1 }),
    reply(200, "text"),
    reply(404),
  );
  const api = ky.create({ fetch: createFetch(), retry: 0 });
  assertEquals(await api.post(server.url, { json: [1] }).json(), { id: 1 });
  assertEquals(server.seen.map(({ body }) => body), ["[1]", "[1]"]);
  let bytes = 0;
  const onDownloadProgress = (progress) => bytes = progress.transferredBytes;
  assertEquals(await api(server.url, { onDownloadProgress }).text(), "text");
  assertEquals(bytes, 4);
  const error = await assertRejects(() => api(server.url), HTTPError);
  assertEquals(await error.response.text(), "");
});

Deno.test("axios posts again after a throttle, but not after a reset", async () => {
  await using server = await serve(throttle, reply(200, { id: 1 }));
  // On a connection that it has used before, Deno's own fetch would post again.
  await using broken = await serve(hangUp);
  const api = axios.create({ adapter: "fetch", env: { fetch: createFetch() } });
  assertEquals((await api.post(server.url, [1])).data, { id: 1 });
  await assertRejects(() => api.post(broken.url, [2]), AxiosError);
  assertEquals(server.seen.map(({ body }) => body), ["[1]", "[1]"]);
  assertEquals(broken.seen.length, 1);
});
