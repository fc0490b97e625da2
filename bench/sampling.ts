// How one process turns runs of a workload into figures that repeat.

/** How many samples a process takes. */
export const SAMPLES = 3;

// These three are multiples of a sample's length.
const LEAST_WARM_UP = 4;
const MOST_WARM_UP = 10;
/** Runs that have taken this long even out the noise by themselves. */
const ENOUGH = 15;

/** The warm-up goes on while each sample takes less than this share of the last. */
const STILL_GAINING = 0.95;

/**
 * Warms a workload up, then gives samples of its time for one run.
 *
 * A sample is the mean over as many runs as fill `length` ms. One short run says
 * little: it may leave all its garbage to the next.
 *
 * @param timeRun Does one run, and gives the ms that it took.
 */
export async function takeSamples(
  timeRun: () => Promise<number>,
  length: number,
): Promise<number[]> {
  let spent = 0;
  async function sample(): Promise<number> {
    let total = 0;
    let runs = 0;
    for (; total < length; runs++) total += await timeRun();
    spent += total;
    return total / runs;
  }

  let latest = await sample();
  if (spent > ENOUGH * length) return [latest];
  while (spent < MOST_WARM_UP * length) {
    const before = latest;
    latest = await sample();
    const isWarm = latest >= STILL_GAINING * before;
    if (isWarm && spent >= LEAST_WARM_UP * length) break;
  }

  spent = 0;
  const samples: number[] = [];
  while (samples.length < SAMPLES && spent < ENOUGH * length) {
    samples.push(await sample());
  }
  return samples;
}

/** The value that has `share` of `values` below it, interpolated. */
function quantile(values: number[], share: number): number {
  const sorted = [...values].sort((a, b) => a - b);
  const place = share * (sorted.length - 1);
  const [below, above] = [
    sorted[Math.floor(place)]!,
    sorted[Math.ceil(place)]!,
  ];
  return below + (above - below) * (place % 1);
}

/** The middle of `values`, of which there is at least one. */
export function median(values: number[]): number {
  return quantile(values, 0.5);
}

/** Half the range of the middle half of `values`, as a share of their median. */
export function spread(values: number[]): number {
  return (quantile(values, 0.75) - quantile(values, 0.25)) / 2 / median(values);
}
