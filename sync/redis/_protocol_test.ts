import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  BadReplyError,
  decodeMessage,
  decodeReply,
  encodeWeight,
} from "./_protocol.ts";
import { RedisRateLimiter, RedisSemaphore } from "./mod.ts";

const REPLY = {
  now: 5,
  alive: true,
  lease: 3,
  token: 4,
  news: [0, 9, 7, 4, 0, 8],
};

Deno.test("decodeReply() reads the grants, and the soonest call", () => {
  assertEquals(decodeReply(JSON.stringify(REPLY)), {
    ...REPLY,
    news: { grants: [[7, 4]], callIn: 8 },
  });
});

Deno.test("decodeReply() refuses a reply with any field missing or wrong", () => {
  for (const field of Object.keys(REPLY)) {
    for (const bad of [undefined, null, "1", -1, 0.5, [1], [1, "2"]]) {
      const reply = JSON.stringify({ ...REPLY, [field]: bad });
      assertThrows(() => decodeReply(reply), BadReplyError);
    }
  }
});

Deno.test("decodeMessage() gives nothing for a message that is not the script's", () => {
  assertEquals(decodeMessage("a/1 7 4"), {
    member: "a/1",
    news: { grants: [[7, 4]], callIn: Infinity },
  });
  for (const bad of ["a/1 7", "a/1 7 x", "a/1 0 -1"]) {
    assertEquals(decodeMessage(bad), undefined);
  }
});

Deno.test("encodeWeight() keeps any unit from being read as something else", () => {
  assertEquals(encodeWeight(1, 1), "");
  assertEquals(encodeWeight(1), "=1,");
  assertEquals(
    encodeWeight({ "a/b=1,": 0.5, one: 1, huge: 1e300 }, 1),
    "a%002fb%003d1%002c=0.5,huge=9007199254740991,",
  );
});

Deno.test("A reply that makes no sense rejects the call, and is not asked for again", async () => {
  for (const reply of [undefined, null, "", "1 1 1", "null", 7, {}]) {
    let calls = 0;
    const run = () => (calls++, reply);
    const client = { eval: run, evalSha: run, duplicate: run };
    const limiter = new RedisRateLimiter(client, "", { limit: 1, interval: 1 });
    for (
      const call of [
        () => new RedisSemaphore(client, "").acquire(),
        () => limiter.tryAcquire(),
        () => limiter.pauseFor(1000),
      ]
    ) await assertRejects(call, Error, "makes no sense");
    assertEquals(calls, 3);
  }
});
