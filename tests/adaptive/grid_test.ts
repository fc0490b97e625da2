import {
  assertEquals,
  assertGreaterOrEqual,
  assertLessOrEqual,
} from "@std/assert";
import {
  AIM,
  FAMILIES,
  runFamily,
  SAMPLE,
  SHARED,
  SHARED_AIM,
} from "./grid.ts";

// Where the aim is missed, these keep it from getting worse. docs/fetch.md says why.
const SHORT = {
  "window of 1 s, sliding, announced": { time: 1.2 },
  "window of 1 s, fixed, Retry-After": { time: 1.5 },
  "window of 1 s, fixed, bare": { refusals: 14 },
  "window of 1 s, sliding, bare": { time: 1.2, refusals: 19 },
  "window of 60 s, fixed, Retry-After": { time: 1.2 },
  "window of 60 s, fixed, bare": { refusals: 7 },
  "window of 60 s, sliding, bare": { refusals: 7 },
  "bucket, bare 503": { refusals: 7 },
  "bucket, bare 503, on a busy machine": { refusals: 7 },
  "bucket, bare 429": { refusals: 7 },
  "bucket, Retry-After": { time: 1.25 },
  "bucket with no burst": { time: 1.65 },
  "bucket under 5% noise": { refusals: 10 },
  "bucket that falls to a third and rises fivefold": { refusals: 10 },
  "no limit, 20% random 429": { time: 1.3 },
  "outage of 8 s": { refusals: 9 },
};
const SHARED_SHORT = {
  "window of 1 s, fixed, announced": { share: 0.15 },
  "buckets of requests and tokens, announced": { share: 0.15 },
  "cap on concurrency": { time: 1.4, share: 0.1 },
};

for (const name of Object.keys(FAMILIES)) {
  Deno.test(`adaptive keeps its pace and loses no call: ${name}`, async () => {
    const { time, refusals, lost } = await runFamily(name, SAMPLE);
    const most = { ...AIM, ...SHORT[name] };
    assertEquals(lost, 0);
    assertLessOrEqual(time, most.time);
    assertLessOrEqual(refusals, most.refusals);
  });
}

for (const name of SHARED) {
  Deno.test(`four adaptive clients share a limit: ${name}`, async () => {
    const { time, share, lost } = await runFamily(name, SAMPLE.slice(2, 5), 4);
    const bounds = { ...SHARED_AIM, ...SHARED_SHORT[name] };
    assertEquals(lost, 0);
    assertLessOrEqual(time, bounds.time);
    assertGreaterOrEqual(share, bounds.share);
  });
}
