import { checkBoolean, checkDuration, invalid } from "../_internal/check.ts";
import { now, Timer } from "../_internal/timer.ts";

/** Decides when the calls of a function become a run. It holds no call. */
export interface Schedule {
  /** Asked once for a call, before `call`. If `true`, it gets no run of its own. */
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

function checkEdges(leading: boolean, trailing: boolean): void {
  checkBoolean("leading", leading);
  checkBoolean("trailing", trailing);
  if (leading || trailing) return;
  throw invalid("trailing", 'true when "leading" is false', trailing);
}

/** For a timer that starts no run, and only keeps the next call from leading. */
const BACKGROUND = { persistent: false };

/** Due after `wait` ms without a call. It reads no clock. */
export function debounceSchedule(
  wait: number,
  { leading = false, trailing = true, maxWait = Infinity }: {
    leading?: boolean;
    trailing?: boolean;
    maxWait?: number;
  },
): Schedule {
  checkDuration("wait", wait);
  checkEdges(leading, trailing);
  checkDuration("maxWait", maxWait);
  /** Runs for as long as the burst of calls lasts. */
  let quiet: Timer | undefined;
  /** Makes the calls that wait due after `maxWait`. */
  let overdue: Timer | undefined;
  /** Without `trailing`, ends the burst `maxWait` after its run. */
  let cutoff: Timer | undefined;

  function stop(): void {
    quiet?.clear();
    overdue?.clear();
    cutoff?.clear();
    quiet = overdue = cutoff = undefined;
  }

  /** A call in a burst is dropped, and makes the burst last longer. */
  function drops(): boolean {
    if (quiet === undefined) return false;
    quiet.clear();
    quiet = new Timer(wait, stop, BACKGROUND);
    return true;
  }

  return {
    ...(!trailing && { drops }),
    call(onDue): boolean {
      const first = quiet === undefined;
      // This call waits, and `cutoff` would clear the timer that it waits for.
      cutoff?.clear();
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
      if (!midBurst) return;
      quiet = new Timer(wait, stop, BACKGROUND);
      if (trailing || maxWait === Infinity) return;
      cutoff = new Timer(maxWait, stop, BACKGROUND);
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
  checkEdges(leading, trailing);
  /** When the next run may start. */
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
