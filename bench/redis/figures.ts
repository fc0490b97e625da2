import { OURS, RELEASED } from "./contenders.ts";
import { format, judged, section } from "./report.ts";
import type { Use, Workload } from "./workloads.ts";

/** How many times worse than the released commit's a figure may be. */
const TARGET = 1.1;

/** What one run gave, by the head of its column. */
export type Figures = Record<string, number>;

export function quantile(values: number[], q: number): number {
  const sorted = values.filter((v) => !Number.isNaN(v)).sort((a, b) => a - b);
  return sorted[Math.floor(sorted.length * q)] ?? NaN;
}

interface ProcessUse {
  asked: number;
  started: number;
  ended: number;
  process: number;
}

/**
 * The latency of each handoff before `end`. The slot that the nth end frees goes
 * to the start that is `max` later. Throws if that came first.
 */
function handoffs(starts: ProcessUse[], max: number, end: number): number[] {
  const ends = starts.toSorted((a, b) => a.ended - b.ended);
  const latencies = [];
  for (const [n, next] of starts.slice(max).entries()) {
    const { ended, process } = ends[n]!;
    if (next.started < ended) throw new Error("The limit was passed");
    if (next.process !== process && next.started < end) {
      latencies.push(next.started - ended);
    }
  }
  return latencies;
}

function mostInASecond(starts: ProcessUse[]): number {
  let [most, oldest] = [0, 0];
  for (const [n, { started }] of starts.entries()) {
    while (starts[oldest]!.started <= started - 1000) oldest++;
    most = Math.max(most, n + 1 - oldest);
  }
  return most;
}

/** Sums up the uses of each process from `begin` to `end`. Times are milliseconds. */
export function figuresOf(
  usesByProcess: Use[][],
  { kind, limit, time }: Workload,
  [begin, end]: [number, number],
  redisTime: number,
): Figures {
  const starts = usesByProcess.flatMap((uses, process) =>
    uses.map(([asked, started, ended]) => ({ asked, started, ended, process }))
  ).sort((a, b) => a.started - b.started);
  const seconds = (end - begin) / 1000;
  const perSecond = starts.filter((use) => use.started < end).length / seconds;
  const waits = starts.map(({ asked, started }) => started - asked);
  const longestWait = waits.reduce((a, b) => Math.max(a, b), 0);
  const cost = redisTime * 1000 / starts.length;
  if (kind === "rate") {
    return {
      "Starts/s": perSecond,
      ...time && { "Most in a second": mostInASecond(starts) },
      "Wait, ms": quantile(waits, 0.5),
      "Longest wait, ms": longestWait,
      "Redis µs/start": cost,
    };
  }
  const latencies = handoffs(starts, limit, end);
  return {
    "Handoffs/s": latencies.length / seconds,
    "Latency, ms": quantile(latencies, 0.5),
    "p99, ms": quantile(latencies, 0.99),
    "Grants/s": perSecond,
    "Longest wait, ms": longestWait,
    "Redis µs/grant": cost,
  };
}

/** A table of the medians of each contender's runs, and of ours against the target. */
export function tableOf(title: string, runs: Map<string, Figures[]>): string {
  const heads = Object.keys(runs.get(OURS)![0]!);
  const median = (contender: string, head: string) =>
    quantile(runs.get(contender)!.map((figures) => figures[head]!), 0.5);
  const ratios = heads.map((head) => {
    const ratio = median(OURS, head) / median(RELEASED, head);
    const worse = head.endsWith("/s") ? 1 / ratio : ratio;
    return judged(worse.toFixed(2), worse <= TARGET);
  });
  const rowOf = (contender: string) => [
    contender,
    ...heads.map((head) => format(median(contender, head))),
  ];
  const oursAndPeers = [...runs.keys()].filter((name) => name !== RELEASED);
  return section(title, heads, oursAndPeers.map(rowOf), [
    rowOf(RELEASED),
    [`Times worse than that commit (target ${TARGET})`, ...ratios],
  ]);
}
