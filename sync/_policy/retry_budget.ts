import { checkNumber, checkOptions } from "../../_internal/check.ts";
import { RollingCount } from "../../_internal/rolling_count.ts";
import { now } from "../../_internal/timer.ts";

/** Bounds the retries of a `Policy`, so that they cannot swamp a failing service. */
export interface RetryBudgetOptions {
  /**
   * The retries that each call of the last ten seconds has earned.
   *
   * @default {0.2}
   */
  ratio?: number;
  /**
   * The retries that each of those ten seconds allows besides.
   *
   * @default {10}
   */
  perSecond?: number;
}

const SECONDS = 10;

/** The calls and the retries of the last ten seconds. */
export class RetryBudget {
  readonly #ratio: number;
  readonly #floor: number;
  readonly #calls = new RollingCount(SECONDS * 1000);
  readonly #retries = new RollingCount(SECONDS * 1000);

  constructor(options: RetryBudgetOptions) {
    checkOptions(options, "retryBudget");
    const { ratio = 0.2, perSecond = 10 } = options;
    for (const [name, value] of Object.entries({ ratio, perSecond })) {
      const inRange = Number.isFinite(value) && value >= 0;
      checkNumber(
        `retryBudget.${name}`,
        value,
        inRange,
        "a finite number from 0",
      );
    }
    this.#ratio = ratio;
    this.#floor = perSecond * SECONDS;
  }

  /** Counts a call, when it starts: a backlog earns as it is worked off. */
  deposit(): void {
    this.#calls.add(now());
  }

  /** Counts a retry if the budget allows it, and says whether it does. */
  withdraw(): boolean {
    const time = now();
    const allowed = this.#floor + this.#ratio * this.#calls.total(time);
    // The tolerance is for products such as 0.07 × 100, which fall just short.
    if (this.#retries.total(time) + 1 > allowed + 1e-9) return false;
    this.#retries.add(time);
    return true;
  }
}
