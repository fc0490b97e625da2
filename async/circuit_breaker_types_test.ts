import { assertType, type IsExact } from "@std/testing/types";
import { CircuitBreaker, withCircuitBreaker } from "./circuit_breaker.ts";
import type { Context } from "./types.ts";

type State = "closed" | "open" | "half-open";

function _breaker() {
  const breaker = new CircuitBreaker({
    isFailure: (error) => {
      assertType<IsExact<typeof error, unknown>>(true);
      return true;
    },
    onStateChange: (to, from) =>
      assertType<IsExact<[typeof to, typeof from], [State, State]>>(true),
  });
  const result = breaker.run((context) => Promise.resolve(context));
  assertType<IsExact<typeof result, Promise<Context>>>(true);

  // @ts-expect-error: a promise is under way already
  breaker.run(result);
  // @ts-expect-error: the state is read-only
  breaker.state = "open";
}

function _withCircuitBreaker(send: (this: Date, ...to: string[]) => number) {
  type Expected = (this: Date, ...to: string[]) => Promise<number>;
  const shared = withCircuitBreaker(send, new CircuitBreaker());
  assertType<IsExact<typeof shared, Expected>>(true);
  const own = withCircuitBreaker(send, { failureThreshold: 1 });
  assertType<IsExact<typeof own, Expected>>(true);

  // @ts-expect-error: the parameters are kept
  own.call(new Date(), 1);
}
