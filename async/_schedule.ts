import { checkBoolean, checkDuration, invalid } from "../_internal/check.ts";
import { SharedTimer } from "../_internal/shared_timer.ts";
import { now } from "../_internal/timer.ts";
import type { RequestInbox } from "../_internal/workerd.ts";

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
  /** On workerd, has the timers run in another request too. */
  backUpIn?(inbox: RequestInbox): void;
}

function checkEdges(leading: boolean, trailing: boolean): void {
  checkBoolean("leading", leading);
  checkBoolean("trailing", trailing);
  if (leading || trailing) return;
  throw invalid("trailing", 'true when "leading" is false', trailing);
}

/** For a timer that starts no run, and only keeps the next call from leading. */
const BACKGROUND = { persistent: false };

/** Due after `wait` ms without a call. */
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
  let quiet: SharedTimer | undefined;
  /** Makes the calls that wait due after `maxWait`. */
  let overdue: SharedTimer | undefined;
  /** Without `trailing`, ends the burst `maxWait` after its run. */
  let cutoff: SharedTimer | undefined;

  function stop(): void {
    quiet?.clear();
    overdue?.clear();
    cutoff?.clear();
    quiet = overdue = cutoff = undefined;
  }

  /** A call in a burst is dropped, and makes the burst last longer. */
  function drops(): boolean {
    if (quiet?.lost || cutoff?.lost) stop();
    if (quiet === undefined) return false;
    quiet.clear();
    quiet = new SharedTimer(wait, stop, BACKGROUND);
    return true;
  }

  return {
    ...(!trailing && { drops }),
    call(onDue): boolean {
      if (quiet?.lost) stop();
      const first = quiet === undefined;
      // This call waits, and `cutoff` would clear the timer that it waits for.
      cutoff?.clear();
      quiet?.clear();
      quiet = new SharedTimer(wait, () => {
        stop();
        onDue();
      });
      if (first && leading || overdue?.lost) return true;
      if (maxWait < Infinity) overdue ??= new SharedTimer(maxWait, onDue);
      return false;
    },
    run(): void {
      const midBurst = leading && quiet !== undefined;
      stop();
      if (!midBurst) return;
      quiet = new SharedTimer(wait, stop, BACKGROUND);
      if (trailing || maxWait === Infinity) return;
      cutoff = new SharedTimer(maxWait, stop, BACKGROUND);
    },
    stop,
    backUpIn(inbox): void {
      quiet?.backUpIn(inbox);
      overdue?.backUpIn(inbox);
    },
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
  let timer: SharedTimer | undefined;

  function stop(): void {
    timer?.clear();
    timer = undefined;
  }

  return {
    ...(!trailing && { drops: () => now() < opensAt }),
    call(onDue): boolean {
      const left = opensAt - now();
      if (left <= 0 && leading) return true;
      if (timer?.lost) stop();
      timer ??= new SharedTimer(left > 0 ? left : interval, onDue);
      return false;
    },
    run(): void {
      stop();
      opensAt = now() + interval;
    },
    stop,
    backUpIn: (inbox) => timer?.backUpIn(inbox),
    reset(): void {
      opensAt = -Infinity;
    },
  };
}
