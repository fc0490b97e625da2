import { checkBoolean, checkDuration, invalid } from "../_internal/check.ts";
import { now, Timer } from "../_internal/timer.ts";

/** Decides when the calls of a function become a run. It holds no call. */
export interface Schedule {
  /** Whether a call now is to be dropped. */
  drops?(): boolean;
  /**
   * Notes a call, and says whether it is due at once. If not, the schedule calls
   * `onDue` when it is, once for all the calls that wait.
   */
  call(onDue: () => void): boolean;
  /** Notes that a run starts, which serves the calls that wait. */
  run(): void;
  /** Clears the timers: no call waits any more. */
  stop(): void;
  /** Forgets the last run. */
  reset?(): void;
}

/** Due after `wait` ms without a call. It reads no clock. */
export function debounceSchedule(
  wait: number,
  { leading = false, maxWait = Infinity }: {
    leading?: boolean;
    maxWait?: number;
  },
): Schedule {
  checkDuration("wait", wait);
  checkBoolean("leading", leading);
  checkDuration("maxWait", maxWait);
  /** Runs for as long as the burst of calls lasts. */
  let quiet: Timer | undefined;
  let overdue: Timer | undefined;

  function stop(): void {
    quiet?.clear();
    overdue?.clear();
    quiet = overdue = undefined;
  }

  return {
    call(onDue): boolean {
      const first = quiet === undefined;
      quiet?.clear();
      quiet = new Timer(wait, () => {
        stop();
        onDue();
      });
      if (first && leading) return true;
      if (maxWait < Infinity) overdue ??= new Timer(maxWait, onDue);
      return false;
    },
    run(): void {
      const midBurst = leading && quiet !== undefined;
      stop();
      // Only keeps the next call from leading, so it need not hold the process.
      if (midBurst) quiet = new Timer(wait, stop, { persistent: false });
    },
    stop,
  };
}

/**
 * Due `interval` ms after the last run. It reads the clock, so that it needs a
 * timer only while a call waits, and keeps time in a loop that never yields.
 */
export function throttleSchedule(
  interval: number,
  { leading = true, trailing = true }: {
    leading?: boolean;
    trailing?: boolean;
  },
): Schedule {
  checkDuration("interval", interval);
  checkBoolean("leading", leading);
  checkBoolean("trailing", trailing);
  if (!leading && !trailing) {
    throw invalid("trailing", 'true when "leading" is false', trailing);
  }
  let opensAt = -Infinity;
  let timer: Timer | undefined;

  function stop(): void {
    timer?.clear();
    timer = undefined;
  }

  return {
    ...(!trailing && { drops: () => now() < opensAt }),
    call(onDue): boolean {
      const left = opensAt - now();
      if (left <= 0 && leading) return true;
      timer ??= new Timer(left > 0 ? left : interval, onDue);
      return false;
    },
    run(): void {
      stop();
      opensAt = now() + interval;
    },
    stop,
    reset(): void {
      opensAt = -Infinity;
    },
  };
}
