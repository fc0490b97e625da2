import { CircuitBreaker } from "../../async/circuit_breaker.ts";
import { checkOnStage, later, show } from "./stage.ts";

function setUp(stage) {
  const failureThreshold = stage.pick([1, 1, 2, 3]);
  const successThreshold = stage.pick([1, 2]);
  const resetTimeout = stage.pick([1, 2, 3]);
  const changes = { real: [], model: [] };
  const breaker = new CircuitBreaker({
    failureThreshold,
    successThreshold,
    resetTimeout,
    isFailure: (error) => !show(error).startsWith("benign"),
    onStateChange: (to, from) => changes.real.push(`${from} to ${to}`),
  });

  /** A stay in one state. `count` is of failures, or of successful probes. */
  let stay = { state: "closed", count: 0 };
  function enter(state, cause) {
    if (state !== stay.state) changes.model.push(`${stay.state} to ${state}`);
    stay = { state, cause, count: 0, since: stage.now };
  }
  const left = ({ since }) => since + resetTimeout - stage.now;
  function state() {
    if (stay.state === "open" && left(stay) <= 0) {
      enter("half-open", stay.cause);
    }
    return stay.state;
  }
  let timedOut = false;
  function count(outcome) {
    const closed = stay.state === "closed";
    if (outcome.startsWith("value")) {
      if (closed) stay.count = 0;
      else if (++stay.count === successThreshold) enter("closed");
    } else if (/^!(error|TimeoutError)/.test(outcome)) {
      if (outcome === "!TimeoutError") {
        // The stage has one reason for all timeouts, so those of a tick count once.
        if (timedOut) return;
        timedOut = true;
        later(() => timedOut = false);
      }
      if (closed && ++stay.count < failureThreshold) return;
      enter("open", outcome.slice(1));
    }
  }

  function run() {
    const call = stage.call();
    call.follow(
      breaker.run(call.task, { signal: call.signal }),
      show,
      (error) =>
        error.name === "CircuitOpenError"
          ? `open for ${error.retryAfter} by ${show(error.cause)}`
          : show(error),
    );

    if (call.refuseIfAborted()) return;
    const obstacle = state() === "open" ? stay : stay.probe;
    if (obstacle && left(obstacle) > 0) {
      return call.reject(`open for ${left(obstacle)} by ${stay.cause}`);
    }
    const began = stay;
    const probe = stay.probe = stay.state === "half-open"
      ? { since: stage.now }
      : undefined;
    let counted = false;
    call.onCancel = () => {
      if (counted || began !== stay) return;
      counted = true;
      if (probe === stay.probe) stay.probe = undefined;
      const slow = probe && left(probe) < 0;
      if (!slow || call.expected.startsWith("value")) count(call.expected);
    };
    stage.start(call, call.onCancel);
  }

  return {
    steps: {
      run: [14, run],
      state: [2, () => stage.same(breaker.state, state())],
      reset: [1, () => (breaker.reset(), enter("closed"))],
    },
    check: () => stage.same(changes.real, changes.model),
  };
}

Deno.test("CircuitBreaker behaves as its model", () =>
  checkOnStage({ end: 12, wait: 8 }, setUp));
