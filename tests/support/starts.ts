import { delay } from "../../async/delay.ts";
import type { Context } from "../../async/types.ts";

/** Makes tasks that note when they start. For use on fake time. */
export function startLog() {
  const names: unknown[] = [];
  const times: number[] = [];
  /** A task that notes its start, lasts `ms`, and gives its name. */
  const task = <T>(name?: T, ms = 0) => (context: Context) => {
    names.push(name);
    times.push(performance.now());
    return ms > 0 ? delay(ms, context).then(() => name) : name;
  };
  return {
    task,
    /** The names of the tasks that have started, in order. */
    names,
    /** When each of them started. */
    times,
    /** Both, as `"a@0 b@100"`. */
    get text(): string {
      return names.map((name, i) => `${name}@${times[i]}`).join(" ");
    },
  };
}
