// The results for a terminal. Only here are they judged against the targets.
import { OUR_CLIENT } from "./clients.ts";
import {
  type Cell,
  findCell,
  formatRefusals,
  formatTime,
  INTERVAL,
  missesOf,
  notesOf,
  sum,
} from "./results.ts";
import { SERVERS } from "./servers.ts";

/** Past this lag in milliseconds, a run measures the machine too. */
const MOST_LAG = 10;

/** One run on one line. */
export function formatCell(cell: Cell): string {
  const seconds = (ms: number) => (ms / 1000).toFixed(1);
  return [
    cell.server.padEnd(15),
    cell.client.padEnd(14),
    `${formatTime(cell)} (${seconds(cell.time)} s of ${seconds(cell.ideal)}),`,
    `${formatRefusals(cell)} refusals in 100,`,
    `${sum(cell.accepted)} of ${cell.requests} accepted,`,
    `${cell.lost} lost${cell.error ? ` (${cell.error})` : ""}`,
    ...notesOf(cell).map((note) => `(${note})`),
    ...cell.lag > MOST_LAG
      ? [`[short of CPU: timers ${cell.lag.toFixed(0)} ms late]`]
      : [],
  ].join(" ");
}

/** What the server saw of a run, second by second. */
export function formatTrace({ accepted, refused }: Cell): string {
  const step = 1000 / INTERVAL;
  const seconds = [...Array(Math.ceil(accepted.length / step)).keys()];
  const perSecond = (counts: number[]) =>
    seconds.map((n) => sum(counts.slice(n * step, (n + 1) * step)));
  const line = (label: string, values: number[]) =>
    `  ${label.padEnd(8)}${values.map((n) => ` ${n}`.padStart(4)).join("")}`;
  return [
    line("second", seconds),
    line("accepted", perSecond(accepted)),
    line("refused", perSecond(refused)),
  ].join("\n");
}

/** Our runs against their targets, with a trace of each that misses one. */
export function formatVerdicts(cells: readonly Cell[]): string[] {
  const judged = SERVERS.flatMap((server) => {
    const cell = findCell(cells, server.id, OUR_CLIENT.id);
    return cell ? [{ cell, misses: missesOf(cell, server) }] : [];
  });
  if (judged.length === 0) return [];
  const missed = judged.filter(({ misses }) => misses.length > 0);
  return [
    ...missed.map(({ cell, misses }) =>
      `MISSED, ${misses.join(", ")}: ${formatCell(cell)}\n${formatTrace(cell)}`
    ),
    `Targets met on ${
      judged.length - missed.length
    } of ${judged.length} servers.`,
  ];
}
