import type { Use } from "./workloads.ts";

/** What one run gave. Times are in milliseconds. */
export interface Figures {
  grants: number;
  handoffs: number;
  latency: number;
  latency99: number;
  longestWait: number;
  redisTime: number;
}

export function quantile(values: number[], q: number): number {
  const sorted = values.filter((v) => !Number.isNaN(v)).sort((a, b) => a - b);
  return sorted[Math.floor(sorted.length * q)] ?? NaN;
}

/**
 * Sums up the uses of each process from `begin` to `end`. The slot that the nth
 * end frees goes to the start that is `max` later. Throws if that came first.
 */
export function figuresOf(
  usesByProcess: Use[][],
  max: number,
  [begin, end]: [number, number],
  redisTime: number,
): Figures {
  const uses = usesByProcess.flatMap((uses, process) =>
    uses.map(([asked, started, ended]) => ({ asked, started, ended, process }))
  );
  const starts = uses.toSorted((a, b) => a.started - b.started);
  const ends = uses.toSorted((a, b) => a.ended - b.ended);
  const latencies = [];
  for (const [n, next] of starts.slice(max).entries()) {
    const { ended, process } = ends[n]!;
    if (next.started < ended) throw new Error("The limit was passed");
    if (next.process !== process && next.started < end) {
      latencies.push(next.started - ended);
    }
  }
  const seconds = (end - begin) / 1000;
  return {
    grants: uses.filter(({ started }) => started < end).length / seconds,
    handoffs: latencies.length / seconds,
    latency: quantile(latencies, 0.5),
    latency99: quantile(latencies, 0.99),
    longestWait: uses.reduce((ms, u) => Math.max(ms, u.started - u.asked), 0),
    redisTime: redisTime / uses.length,
  };
}

const COLUMNS: [string, (figures: Figures) => number][] = [
  ["Handoffs/s", (f) => f.handoffs],
  ["Latency, ms", (f) => f.latency],
  ["p99, ms", (f) => f.latency99],
  ["Grants/s", (f) => f.grants],
  ["Longest wait, ms", (f) => f.longestWait],
  ["Redis µs/grant", (f) => f.redisTime * 1000],
];

/** A Markdown table of the medians of each contender's runs. */
export function tableOf(runs: Map<string, Figures[]>): string {
  const format = (value: number) =>
    Number.isNaN(value)
      ? "none"
      : value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
  return [
    ["", ...COLUMNS.map(([head]) => head)],
    ["---", ...COLUMNS.map(() => "--:")],
    ...[...runs].map(([contender, figures]) => [
      contender,
      ...COLUMNS.map(([, read]) => format(quantile(figures.map(read), 0.5))),
    ]),
  ].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
