import {
  checkBoolean,
  checkCallback,
  checkFunction,
  invalid,
} from "../_internal/check.ts";
import { type Scope, throwIfAborted } from "../_internal/scope.ts";
import {
  type Callee,
  cancellable,
  SharedCall,
  taskOf,
} from "../_internal/shared_call.ts";
import type { Schedule } from "./_schedule.ts";
import { CancelledError } from "./cancelled_error.ts";

/** One run of `fn`, and the calls that share it. */
interface Run {
  readonly call: SharedCall;
  self?: unknown;
  args: unknown[];
  /** Set while the run is due but the one before has not ended. Starts it. */
  wake?: (() => void) | undefined;
  /** Set once the run has settled. Gives its outcome again. */
  replay?: () => Promise<unknown>;
}

interface Options {
  combine?(pendingArgs: unknown[], nextArgs: unknown[]): unknown[];
  context?: boolean;
}

/**
 * Makes a debounced or throttled function whose calls share runs of `fn`, one
 * run at a time. An abort of `lifetime` ends them all.
 */
export function delayAsyncCalls<F>(
  fn: Callee,
  schedule: Schedule,
  lifetime: Scope | undefined,
  { combine, context = false }: Options,
): F {
  checkFunction("fn", fn);
  checkCallback("combine", combine);
  checkBoolean("context", context);
  /** The run that has not started yet. */
  let next: Run | undefined;
  /** The run that serves dropped calls, if the schedule drops any. */
  let last: Run | undefined;
  let running = false;

  function create(args: unknown[]): Run {
    const call: SharedCall = new SharedCall(
      (value) => {
        run.replay = () => Promise.resolve(value);
        call.callers.resolveAll(value);
      },
      (error) => {
        run.replay = () => Promise.reject(error);
        if (run === next) {
          next = undefined;
          schedule.stop();
        } else if (run === last && call.job.scope.aborted) {
          // One caller's abort reason must not be replayed to a later caller.
          last = undefined;
        }
      },
      lifetime,
      schedule,
    );
    const run: Run = { call, args };
    if (call.leased) {
      call.leased.onCallerLeft = (remaining) => {
        schedule.backUpIn?.(remaining);
        if (run.wake) remaining(() => restart(run));
      };
    }
    return run;
  }

  /** Has a run that is due wait for the one before in the running request. */
  function restart(run: Run): void {
    run.wake = undefined;
    if (run === next) start();
  }

  function start(): void {
    const run = next;
    if (run === undefined || run.wake && running) return;
    if (running) {
      // A continuation made here has the async context of one of this run's
      // callers. Starting from `onEnd` would give it that of the previous run.
      new Promise<void>((wake) => run.wake = wake)
        .then(() => run === next && start());
      return;
    }
    // `wake` holds a promise, and so its caller's async context: `last` must not.
    next = run.wake = undefined;
    last = schedule.drops && run;
    running = true;
    schedule.run();
    run.call.job.onEnd = () => {
      running = false;
      next?.wake?.();
    };
    run.call.start(taskOf(fn, run.self, run.args, context), context);
  }

  return cancellable((self, args, parent) => {
    const before = next;
    if (before && combine) {
      const merged = combine(before.args, args);
      if (!Array.isArray(merged)) {
        throw invalid("combine", "it to return an array of arguments", merged);
      }
      // If `combine` called `flush` or `clear`, the older arguments are used up.
      if (before === next) args = merged;
    }
    throwIfAborted(lifetime);
    throwIfAborted(parent);
    if (!next && last && schedule.drops!()) {
      return last.replay?.() ?? last.call.join(undefined, parent);
    }
    const run = next ??= create(args);
    run.self = self;
    run.args = args;
    const promise = run.call.join(undefined, parent);
    if (schedule.call(start)) start();
    return promise;
  }, {
    clear(): void {
      schedule.stop();
      schedule.reset?.();
      next?.call.job.abort(new CancelledError("The call was cleared"));
    },
    flush(): void {
      if (next === undefined) return;
      schedule.stop();
      start();
    },
    get pending(): boolean {
      return next !== undefined;
    },
  });
}
