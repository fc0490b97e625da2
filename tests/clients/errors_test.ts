// An adaptive Policy on what the real clients throw, with their own retries off.
import Anthropic from "@anthropic-ai/sdk";
import { GetCallerIdentityCommand, STSClient } from "@aws-sdk/client-sts";
import { assert, assertEquals, assertRejects } from "@std/assert";
import axios from "axios";
import got from "got";
import ky from "ky";
import { Octokit } from "octokit";
import OpenAI from "openai";
import { Policy } from "../../mod.ts";
import { feedbackOfError } from "../../sync/_http/client_errors.ts";
import { closedUrl, hangUp, reply, serve } from "../support/loopback.ts";

const sdk = (Client) => async (baseURL, timeout) =>
  await new Client({ baseURL, timeout, apiKey: "dummy", maxRetries: 0 })
    .get("/");

/** `(url, timeout)` makes one request. */
const CLIENTS = {
  ky: (url, timeout) =>
    ky(url, { retry: 0, timeout }).text().catch(async (error) => {
      await error.response?.body?.cancel();
      throw error;
    }),
  got: async (url, request) =>
    await got(url, { retry: { limit: 0 }, timeout: { request } }),
  axios: (url, timeout) => axios.get(url, { timeout, proxy: false }),
  async Octokit(baseUrl, timeout) {
    // It has no timeout of its own.
    const controller = new AbortController();
    const reason = new DOMException("Too slow", "TimeoutError");
    const timer = setTimeout(() => controller.abort(reason), timeout);
    const off = { enabled: false };
    return await new Octokit({ baseUrl, retry: off, throttle: off })
      .request("GET /", { request: { signal: controller.signal } })
      .finally(() => clearTimeout(timer));
  },
  OpenAI: sdk(OpenAI),
  Anthropic: sdk(Anthropic),
  async AWS(endpoint, requestTimeout) {
    const client = new STSClient({
      endpoint,
      region: "us-east-1",
      credentials: { accessKeyId: "dummy", secretAccessKey: "dummy" },
      defaultsMode: "standard",
      maxAttempts: 1,
      requestHandler: { requestTimeout, throwOnRequestTimeout: true },
    });
    return await client.send(new GetCallerIdentityCommand())
      .finally(() => client.destroy());
  },
};

const LONG = 30_000;
/** The AWS client needs XML, and the others take any text. */
const ok = reply(
  200,
  "<GetCallerIdentityResponse><GetCallerIdentityResult/></GetCallerIdentityResponse>",
);
const failure = (status, headers = {}, code = "Other") =>
  reply(
    status,
    `<ErrorResponse><Error><Code>${code}</Code></Error></ErrorResponse>`,
    headers,
  );

for (const [name, request] of Object.entries(CLIENTS)) {
  Deno.test(`an adaptive Policy waits out the 429 of ${name}, and passes its 404 on`, async () => {
    await using server = await serve(
      failure(429, { "Retry-After": "0.05" }),
      ok,
      failure(404),
    );
    let pause = 0;
    const policy = new Policy({
      adaptive: true,
      onEvent: ({ pausedFor = 0 }) => pause = Math.max(pause, pausedFor),
    });
    await policy.run(() => request(server.url, LONG));
    await assertRejects(() => policy.run(() => request(server.url, LONG)));
    const { attempts, throttled } = policy.stats().totals;
    assertEquals([attempts, throttled], [3, 1]);
    assert(pause > 0);
  });

  Deno.test(`the errors of ${name} tell a throttle from an outage and a mistake`, async () => {
    const feedbackAt = async (url, timeout = LONG) =>
      feedbackOfError(await assertRejects(() => request(url, timeout)));
    const feedbackOf = async (handler, timeout?) => {
      await using server = await serve(handler);
      return await feedbackAt(server.url, timeout);
    };
    const headers = { "Retry-After": "7", "X-RateLimit-Remaining": "0" };
    const { verdict, retryAfter, quotas } = await feedbackOf(
      failure(403, headers),
    );
    assertEquals([verdict, retryAfter, quotas.length], ["throttled", 7000, 1]);
    const others = [
      await feedbackOf(failure(404)),
      await feedbackOf(failure(500)),
      await feedbackOf(failure(503)),
      await feedbackOf(hangUp),
      await feedbackOf(() => {}, 50),
      await feedbackAt(await closedUrl()),
    ];
    assertEquals(others.map(({ verdict }) => verdict), [
      "accepted",
      "unknown",
      ...Array(4).fill("unavailable"),
    ]);
  });
}

Deno.test("an adaptive Policy takes AWS's 400 Throttling for a throttle", async () => {
  await using server = await serve(failure(400, {}, "Throttling"), ok);
  const policy = new Policy({ adaptive: true });
  await policy.run(() => CLIENTS.AWS(server.url, LONG));
  assertEquals(policy.stats().totals.throttled, 1);
});
