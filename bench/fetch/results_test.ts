import { assertEquals } from "@std/assert";
import { writeSection } from "./page.ts";
import { cellOf, formatTime, merge, missesOf, refusalsOf } from "./results.ts";
import { serverOf } from "./servers.ts";

const order = { server: "moving", client: "ours", requests: 4 };
const log = [
  { time: 1600, id: 1, status: 200 },
  { time: 1000, id: 0, status: 200 },
  { time: 1001, id: 1, status: 429 },
];
const cutOff = cellOf(
  order,
  1000,
  [{ time: 3000, answered: [0, 1], givenUp: [], errors: [] }],
  log,
);

function resultsOf(...cells) {
  return { machine: "a machine", versions: ["Node 20"], cells };
}

Deno.test("cellOf() counts the server's log from its first arrival", () => {
  assertEquals([cutOff.accepted, cutOff.refused], [[1, 1], [1, 0]]);
});

Deno.test("cellOf() counts as lost an error, and an answer that the server never gave", () => {
  const report = {
    time: 1000,
    answered: [0, 1, 2],
    givenUp: [],
    errors: ["HTTP 429"],
  };
  const cell = cellOf(order, 1000, [report], log);
  assertEquals([cell.lost, cell.unfinished], [2, 0]);
  assertEquals(missesOf(cell, serverOf("moving")), [
    "refusals over 8",
    "requests lost",
  ]);
});

Deno.test("a run that is cut off loses nothing, and is judged on what ended", () => {
  assertEquals(cutOff.lost, 0);
  assertEquals(formatTime(cutOff), "cut off at 50%");
  assertEquals(refusalsOf(cutOff), 50);
});

Deno.test("cellOf() counts as refusals a hanging up, and an answer that came too late", () => {
  const log = [[0, 499], [1, 200], [0, 200], [1, 200]]
    .map(([id, status], time) => ({ time, id, status }));
  const report = { time: 1000, answered: [0, 1], givenUp: [], errors: [] };
  const job = { ...order, server: "queue", requests: 2 };
  const cell = cellOf(job, 1000, [report], log);
  assertEquals([cell.accepted, cell.refused, cell.lost], [[2], [2], 0]);
});

function deadCell(tries) {
  const id = [...Array(20).keys()].find(serverOf("dead").dead.has);
  const log = Array.from(
    { length: tries },
    (_, time) => ({ time, id, status: 503 }),
  );
  const report = { time: 1000, answered: [], givenUp: [id], errors: [] };
  return cellOf({ ...order, server: "dead", requests: 1 }, 1000, [report], log);
}

Deno.test("a dead URL is not lost, and only its tries past five are refusals", () => {
  const figuresOf = (cell) => [cell.lost, cell.unfinished, cell.refused];
  assertEquals(figuresOf(deadCell(5)), [0, 0, [0]]);
  assertEquals(figuresOf(deadCell(7)), [0, 0, [2]]);
});

Deno.test("a dead URL that is given up before its fifth try misses the target", () => {
  const misses = (tries) => missesOf(deadCell(tries), serverOf("dead"));
  assertEquals([misses(4), misses(5)], [["dead URLs given up early"], []]);
});

/** Two processes with three requests each. The log is of ids and statuses. */
function sharedCell(entries, ...parts) {
  const log = entries.map(([id, status = 200], time) => ({ time, id, status }));
  const reports = parts.map((part) => ({
    time: 1000,
    lag: 0,
    givenUp: [],
    errors: [],
    ...part,
  }));
  return cellOf(
    { ...order, server: "shared", requests: 6 },
    1000,
    reports,
    log,
  );
}

Deno.test("processes are timed by the last, and their shares taken when the first is done", () => {
  const cell = sharedCell(
    [[0], [1], [3, 429], [2], [4], [3], [5]],
    { answered: [0, 2, 4] },
    { answered: [1, 3, 5], time: 2000 },
  );
  assertEquals([cell.time, cell.share, cell.unfinished], [2000, 0.5, 0]);
  assertEquals(cutOff.share, undefined);
});

Deno.test("a process that has lost a request is done all the same", () => {
  const cell = sharedCell(
    [[0], [2], [4, 429], [1], [3], [5]],
    { answered: [0, 2], errors: ["HTTP 429"] },
    { answered: [1, 3, 5] },
  );
  assertEquals([cell.share, cell.lost], [0, 1]);
});

Deno.test("shares are taken at the cutoff if no process is done", () => {
  const cell = sharedCell([[0], [2], [1]], { answered: [0, 2] }, {
    answered: [1],
  });
  assertEquals([cell.share, cell.unfinished], [2 / 3, 3]);
});

Deno.test("merge() replaces only the cells that were measured again", () => {
  const peer = { ...cutOff, client: "ky" };
  const again = { ...cutOff, time: 1 };
  assertEquals(
    merge(resultsOf(cutOff, peer), resultsOf(again)),
    resultsOf(peer, again),
  );
});

Deno.test("writeSection() adds its section once, and then rewrites it", () => {
  const write = (page) => writeSection(page, resultsOf(cutOff), undefined);
  const page = write("# Title\n");
  assertEquals(page.startsWith("# Title\n\n## Against real servers\n"), true);
  assertEquals(write(page), page);
  assertEquals(write("# Title\n\n## Against real servers\n"), page);
});
