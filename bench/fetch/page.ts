// The section of docs/fetch.md that holds the figures and their method.
import { END, replaceTables, START, table } from "../tables.ts";
import { BACKOFF, CONTROL, OUR_CLIENT, PEERS } from "./clients.ts";
import {
  type Cell,
  CUTOFF,
  findCell,
  formatRefusals,
  formatTime,
  notesOf,
  type Results,
} from "./results.ts";
import { CONCURRENCY, LATENCY_SPREAD, SERVERS } from "./servers.ts";

const HEADING = "## Against real servers";
const COLUMNS = [OUR_CLIENT, ...PEERS];

function formatFigures(cell: Cell | undefined): string {
  if (!cell) return "";
  const figures = `${formatTime(cell)} / ${
    formatRefusals(cell)
  } / ${cell.lost}`;
  return [figures, ...notesOf(cell)].join(", ");
}

/** The table of figures, a row for each server that has any. */
export function formatTable(cells: readonly Cell[]): string {
  const clients = COLUMNS.filter(({ id }) =>
    cells.some((c) => c.client === id)
  );
  const servers = SERVERS.filter(({ id }) =>
    cells.some((c) => c.server === id)
  );
  return table(
    ["Server", ...clients.map(({ title }) => title)],
    1,
    servers.map((server) => [
      server.title,
      ...clients.map(({ id }) => formatFigures(findCell(cells, server.id, id))),
    ]),
  );
}

function formatMethod(cells: readonly Cell[]): string[] {
  const servers = SERVERS.flatMap((server) => {
    const any = cells.find((cell) => cell.server === server.id);
    if (!any) return [];
    const control = findCell(cells, server.id, CONTROL.id);
    return [[
      server.title,
      server.details,
      `${server.latency} ms`,
      server.requests.toLocaleString("en"),
      `${(any.ideal / 1000).toFixed(1)} s`,
      control ? formatTime(control) : "",
    ]];
  });
  return [
    "Each cell is one run, with the client and the server in new processes " +
    "on loopback. An accepted request takes the server's latency, give or " +
    `take ${100 * LATENCY_SPREAD}%, and a refusal comes at once. Latencies, ` +
    "costs and random failures are seeded, so all clients meet the same. " +
    "Refusals are counted in the server's log. A request is lost if its " +
    "client gives up, or has an answer that is wrong or not in that log. A " +
    `run is cut off at ${CUTOFF} times the ideal, and shows the share of ` +
    "requests that had ended.",
    "The ideal is worked out on a model of the server. It sends the requests " +
    `in order, at most ${CONCURRENCY} at once from a process, each in the ` +
    "first millisecond in which it would be accepted, and the network takes no time. As a " +
    "check, a control client follows that plan against the real server: the " +
    "last column is its time over the ideal.",
    table(
      ["Server", "Limit", "Latency", "Requests", "Ideal", CONTROL.title],
      2,
      servers,
    ),
    ...SERVERS.flatMap(({ id, method }) =>
      method && cells.some((cell) => cell.server === id) ? [method] : []
    ),
    "No client is told a limit. Each has one set of options for all " +
    "servers, but for the queue's timeout and the limit on tries where URLs " +
    `are dead. A peer runs in ${CONCURRENCY} loops, each of which waits out ` +
    "its own backoff. It never runs out of retries on another row, and its " +
    "backoff doubles " +
    `from ${BACKOFF.first} ms to ${BACKOFF.longest / 1000} s.`,
    table(["Client", "Set-up"], 2, COLUMNS.map((c) => [c.title, c.details])),
  ];
}

/** `page` with the section rewritten, or added at its end. */
export function writeSection(
  page: string,
  { machine, versions, cells }: Results,
  chart: string | undefined,
): string {
  const section = [
    "`npm run bench:fetch -- --write` measures this section; `--help` lists " +
    "its options. Each cell is **time over the ideal / refusals for 100 " +
    "requests / requests lost**. The ideal is the time of a client that " +
    "knows everything.",
    formatTable(cells),
    ...chart ? [`![Our rate following a limit that moves](${chart})`] : [],
    "### Method",
    ...formatMethod(cells),
    `Measured on ${machine}, with ${versions.join(", ")}.`,
  ].join("\n\n");
  const marked = page.includes(START)
    ? page
    : `${
      page.replace(new RegExp(`${HEADING}\\s*$`), "").trimEnd()
    }\n\n${HEADING}\n\n${START}\n${END}\n`;
  return replaceTables(marked, section);
}
