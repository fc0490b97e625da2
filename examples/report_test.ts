import { assertEquals } from "@std/assert";
import { describeSpeed } from "./report.ts";

Deno.test("describeSpeed gives the lowest rate, in requests a second", () => {
  const rates = [{ limit: 97.4, interval: 1000 }, {
    limit: 100,
    interval: 60_000,
  }];
  assertEquals(describeSpeed({ concurrency: 64, rates }), "1.7 a second");
  assertEquals(
    describeSpeed({ concurrency: 64, rates: rates.slice(0, 1) }),
    "97 a second",
  );
});

Deno.test("describeSpeed gives the concurrency where there is no rate", () => {
  assertEquals(describeSpeed({ concurrency: 8, rates: [] }), "8 at once");
});
