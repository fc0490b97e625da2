import Anthropic from "@anthropic-ai/sdk";
import { assertInstanceOf } from "@std/assert";
import ky from "ky";
import OpenAI from "openai";
import { createFetch } from "../../mod.ts";

// Octokit's option is `any`, and so has nothing to check.
Deno.test("createFetch() has the type of the SDKs' fetch option", () => {
  const fetch = createFetch();
  const options = { fetch, baseURL: "http://127.0.0.1", apiKey: "dummy" };
  assertInstanceOf(new OpenAI(options), OpenAI);
  assertInstanceOf(new Anthropic(options), Anthropic);
  assertInstanceOf(ky.create({ fetch }), Function);
});
