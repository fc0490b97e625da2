import type { Job } from "../../_internal/job.ts";
import type { Scope } from "../../_internal/scope.ts";
import { now } from "../../_internal/timer.ts";
import type { Circuit, CircuitState } from "../../async/_circuit.ts";
import { type Stop, TimedLimit } from "../_limits/timed_limit.ts";
import type { Guard, GuardedCalls, Refusal } from "../_scheduler/guard.ts";
import type { WaitReason } from "../events.ts";
import type { PolicyCall } from "./call.ts";

/** How long an idle key remembers the failures of its breaker, in milliseconds. */
const MEMORY = 300_000;

/** An open breaker, as something to wait for. Serve it when the circuit changes. */
class BreakerWait extends TimedLimit implements Stop {
  readonly #circuit: Circuit;

  constructor(circuit: Circuit) {
    super();
    this.#circuit = circuit;
  }

  get reason(): WaitReason {
    return "breaker";
  }

  stops(scope: Scope | undefined): boolean {
    return this.#circuit.blockedFor(scope) > 0;
  }

  delay(): number {
    return this.#circuit.blockedFor();
  }
}

/** The option `breaker`: refuses calls while its circuit is open, or has them wait. */
export class BreakerGuard implements Guard {
  declare readonly circuit: Circuit;
  declare readonly limit: BreakerWait | undefined;
  readonly hearsFirst = false;
  readonly #outlivesKey: boolean;

  constructor(circuit: Circuit, waits: boolean, outlivesKey: boolean) {
    this.circuit = circuit;
    this.limit = waits ? new BreakerWait(circuit) : undefined;
    this.#outlivesKey = outlivesKey;
  }

  get evictableAt(): number {
    const { circuit } = this;
    return this.#outlivesKey || circuit.pristine
      ? -Infinity
      : now() + circuit.blockedFor() + MEMORY;
  }

  refusal(call: PolicyCall): Refusal | undefined {
    const { circuit } = this;
    if (this.limit) circuit.refresh();
    const error = this.limit ? undefined : circuit.refusal(call.scope);
    if (error) return { error };
    if (call.state === "new" && circuit.isProbing(call.scope)) {
      // Behind calls that wait for the probe, its own call would wait for itself.
      call.options = { ...call.options, priority: Infinity };
    }
  }

  onAttempt(call: PolicyCall, job: Job<unknown>): void {
    this.circuit.guard(
      job,
      (error) => call.abandon(error),
      () => call.isBlameless,
    );
  }

  watch(calls: GuardedCalls): () => void {
    const { circuit, limit } = this;
    const onChange = (to: CircuitState, from: CircuitState): void => {
      if (limit) {
        calls.reconsider();
        limit.serve();
      } else if (to === "open") calls.evictAll();
      if (to === from) return;
      calls.emit?.({ type: "breaker", key: calls.key, to, from });
    };
    circuit.watchers.add(onChange);
    return () => circuit.watchers.delete(onChange);
  }
}

/** The circuit among `guards`, if there is one. */
export function circuitOf(guards: readonly Guard[]): Circuit | undefined {
  return guards.find((guard) => guard instanceof BreakerGuard)?.circuit;
}
