import type { PolicyCall } from "./call.ts";

/** One look at the line gives this share of it as probes, which keeps each cheap. */
const DRAWN_SHARE = 1 / 16;

/**
 * Picks witnesses from anywhere in the line, whatever their priority. The calls at its
 * head may be a run of dead URLs, with good ones behind them.
 */
export class ProbePicker {
  #drawn: PolicyCall[] = [];
  /** The call that has been moved to the front, and the priority that it had. */
  #picked: PolicyCall | undefined;
  #priority = 0;

  /**
   * Moves one of the calls that `waiting` gives to the front, unless one is there.
   * Gives `false` if none is fit to be a witness.
   */
  pick(waiting: () => PolicyCall[]): boolean {
    if (this.#picked && this.#picked.state !== "done") return true;
    const isFit = ({ state, options, strikes }: PolicyCall) =>
      state === "queued" && options.priority < Infinity && strikes === 0;
    let call;
    do call = this.#drawn.pop(); while (call && !isFit(call));
    const calls = call ? [] : waiting().filter(isFit);
    for (let left = calls.length * DRAWN_SHARE; left > 0; left--) {
      this.#drawn.push(calls[Math.floor(Math.random() * calls.length)]!);
    }
    call ??= this.#drawn.pop();
    if (!call) return false;
    this.#picked = call;
    this.#priority = call.options.priority;
    call.parts.scheduler.dispatcher.reorder(call, Infinity);
    return true;
  }

  /** `call` starts. Says whether it was picked. */
  onStart(call: PolicyCall): boolean {
    if (this.#picked !== call) return false;
    call.options = { ...call.options, priority: this.#priority };
    this.#picked = undefined;
    return true;
  }
}
