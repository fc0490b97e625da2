import type { Circuit } from "../../async/_circuit.ts";
import { TimedLimit } from "../_limits/timed_limit.ts";

/** An open breaker, as something to wait for. Serve it when the circuit changes. */
export class BreakerWait extends TimedLimit {
  readonly #circuit: Circuit;

  constructor(circuit: Circuit) {
    super();
    this.#circuit = circuit;
  }

  delay(): number {
    return this.#circuit.blockedFor();
  }
}
