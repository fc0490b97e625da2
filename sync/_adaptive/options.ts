import {
  checkCallback,
  checkDuration,
  checkOptions,
} from "../../_internal/check.ts";

/** Options for the `adaptive` part of a `Policy`. */
export interface AdaptiveOptions {
  /**
   * Whether a task's error says that it came too fast. With `undefined`, as by
   * default, a `ThrottledError` does, and status 429 in the error of ky, got, axios,
   * Octokit or the OpenAI, Anthropic or AWS SDK.
   */
  isThrottled?: (error: unknown) => boolean | undefined;
  /**
   * The longest pause or outage that calls wait for, in milliseconds. Past it they
   * reject: with a `ThrottledError` or, in an outage, a `CircuitOpenError`.
   *
   * @default {300000}
   */
  maxPause?: number;
}

/** Checked options, with their defaults. */
export interface AdaptivePlan {
  readonly isThrottled: AdaptiveOptions["isThrottled"];
  readonly maxPause: number;
}

/** Checks the option `name`. Gives nothing if it is off. */
export function planAdaptive(
  name: string,
  options: boolean | AdaptiveOptions = false,
): AdaptivePlan | undefined {
  if (options === false) return undefined;
  if (options === true) options = {};
  checkOptions(options, name);
  const { isThrottled, maxPause = 300_000 } = options;
  checkCallback(`${name}.isThrottled`, isThrottled);
  checkDuration(`${name}.maxPause`, maxPause);
  return { isThrottled, maxPause };
}
