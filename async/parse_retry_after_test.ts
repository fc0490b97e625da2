import { assertEquals } from "@std/assert";
import { fakeTime } from "../tests/support/time.ts";
import { parseRetryAfter } from "./parse_retry_after.ts";

Deno.test("parseRetryAfter() reads seconds", () => {
  assertEquals(["0", "120", " 7 ", "1.005"].map(parseRetryAfter), [
    0,
    120_000,
    7000,
    1005,
  ]);
});

Deno.test("parseRetryAfter() reads the three forms of an HTTP date as UTC", () => {
  using time = fakeTime();
  time.jumpDate(Date.UTC(2030, 10, 6, 8, 49, 0) - Date.now());
  for (
    const date of [
      "Wed, 06 Nov 2030 08:49:37 GMT",
      "Wednesday, 06-Nov-30 08:49:37 GMT",
      "Wed Nov  6 08:49:37 2030",
    ]
  ) {
    assertEquals(parseRetryAfter(date), 37_000);
  }
  assertEquals(parseRetryAfter("Sun, 06 Nov 1994 08:49:37 GMT"), 0);
  assertEquals(parseRetryAfter("Sunday, 06-Nov-94 08:49:37 GMT"), 0);
});

Deno.test("parseRetryAfter() gives undefined for nonsense", () => {
  for (
    const header of [
      null,
      undefined,
      "",
      "-5",
      "1e3",
      "0x10",
      "soon 1",
      "5, 10",
      "Infinity",
      "Wed, 31 Nov 2030 08:49:37 GMT",
      "Wed, 06 Nvm 2030 08:49:37 GMT",
      "Wed, 06 Nov 2030 24:49:37 GMT",
      "Wed, 06 Nov 2030 08:60:37 GMT",
      "Wed, 06 Nov 2030 08:49:61 GMT",
    ]
  ) assertEquals(parseRetryAfter(header), undefined, String(header));
});
