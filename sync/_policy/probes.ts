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

  /** Moves one of the calls that `waiting` gives to the front, unless one is there. */
  pick(waiting: () => PolicyCall[]): void {
    if (this.#picked && this.#picked.state !== "done") return;
    const isFit = ({ state, options, strikes }: PolicyCall) =>
      state === "queued" && options.priority < Infinity && strikes === 0;
    const calls = this.#drawn.length > 0 ? [] : waiting().filter(isFit);
    for (let left = calls.length * DRAWN_SHARE; left > 0; left--) {
      this.#drawn.push(calls[Math.floor(Math.random() * calls.length)]!);
    }
    let call;
    do call = this.#drawn.pop(); while (call && !isFit(call));
    if (!call) return;
    this.#picked = call;
    this.#priority = call.options.priority;
    call.parts.scheduler.dispatcher.reorder(call, Infinity);
  }

  /** `call` starts. Says whether it was picked. */
  onStart(call: PolicyCall): boolean {
    if (this.#picked !== call) return false;
    call.options = { ...call.options, priority: this.#priority };
    this.#picked = undefined;
    return true;
  }
}
