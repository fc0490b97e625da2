import { BARE, doubled, type Row } from "../row.ts";
import { callerController, CONCURRENCY, reading, TIMEOUT } from "./_shared.ts";
import { bareMap } from "./map.ts";

const maxAttempts = 3;
const retries = maxAttempts - 1;

/** Makes a new policy of ours. */
async function ourPolicy() {
  const { Policy } = await import("@weft/async");
  return () =>
    new Policy({
      retry: { maxAttempts },
      concurrency: CONCURRENCY,
      timeout: TIMEOUT,
    });
}

/** Makes a new cockatiel policy with the same parts in the same order. */
async function cockatielPolicy() {
  const { bulkhead, handleAll, retry, timeout, TimeoutStrategy, wrap } =
    await import("cockatiel");
  return () =>
    wrap(
      retry(handleAll, { maxAttempts: retries }),
      bulkhead(CONCURRENCY, Infinity),
      // Like ours, it rejects on time, and spares a task that has settled.
      timeout(TIMEOUT, {
        strategy: TimeoutStrategy.Aggressive,
        abortOnReturn: false,
      }),
    );
}

const P_STACK = "p-retry + p-limit + p-timeout";

/** The packages that do a `Policy`'s job between them. */
export async function pStack() {
  return {
    pRetry: (await import("p-retry")).default,
    pLimit: (await import("p-limit")).default,
    pTimeout: (await import("p-timeout")).default,
  };
}

/** p-timeout, with a signal for the task that aborts when the wait is given up. */
export function timeoutWithSignal<T>(
  pTimeout: typeof import("p-timeout").default,
  task: (signal: AbortSignal) => Promise<T>,
  signal: AbortSignal,
): Promise<T> {
  const controller = new AbortController();
  return pTimeout(task(controller.signal), { milliseconds: TIMEOUT, signal })
    .catch((error) => {
      controller.abort(error);
      throw error;
    });
}

/** The contenders of a row whose tasks never look at a signal. */
function policies(
  callerSignal: () => AbortSignal | undefined,
): Pick<Row, "ours" | "peers"> {
  return {
    async ours() {
      const create = await ourPolicy();
      return ({ items, work }) => {
        const policy = create();
        const signal = callerSignal();
        const options = signal && { signal };
        return Promise.all(
          items.map((n) => policy.run(() => work(n), options)),
        );
      };
    },
    peers: {
      async [P_STACK]() {
        const { pRetry, pLimit, pTimeout } = await pStack();
        return ({ items, work }) => {
          const limit = pLimit(CONCURRENCY);
          const signal = callerSignal();
          const timeout = { milliseconds: TIMEOUT, signal };
          const retry = { retries, signal };
          return Promise.all(
            items.map((n) =>
              pRetry(() => limit(() => pTimeout(work(n), timeout)), retry)
            ),
          );
        };
      },
      async "cockatiel"() {
        const create = await cockatielPolicy();
        return ({ items, work }) => {
          const policy = create();
          const signal = callerSignal();
          return Promise.all(
            items.map((n) => policy.execute(() => work(n), signal)),
          );
        };
      },
    },
  };
}

const common = { size: 2_000, limit: CONCURRENCY, expected: doubled };

export const policyRow: Row = {
  id: "policy",
  title: "`Policy` with retry, 16 at once and a timeout, 2,000 calls",
  target: 0.4,
  ...common,
  ...policies(() => undefined),
};

export const policySignalRow: Row = {
  id: "policy-signal",
  title: "`Policy`, 2,000 calls with a caller's signal",
  ...common,
  ...policies(() => callerController().signal),
};

export const policyReadRow: Row = {
  id: "policy-read",
  title: "`Policy`, 2,000 tasks that read their signal",
  target: 0.5,
  ...common,
  async ours() {
    const create = await ourPolicy();
    return ({ items, work }) => {
      const policy = create();
      const task = reading(work);
      const options = { signal: callerController().signal };
      return Promise.all(
        items.map((n) => policy.run(({ signal }) => task(n, signal), options)),
      );
    };
  },
  peers: {
    async [P_STACK]() {
      const { pRetry, pLimit, pTimeout } = await pStack();
      return ({ items, work }) => {
        const limit = pLimit(CONCURRENCY);
        const task = reading(work);
        const { signal } = callerController();
        const retry = { retries, signal };
        const attempt = (n: number) =>
          timeoutWithSignal(pTimeout, (own) => task(n, own), signal);
        return Promise.all(
          items.map((n) => pRetry(() => limit(attempt, n), retry)),
        );
      };
    },
    async "cockatiel"() {
      const create = await cockatielPolicy();
      return ({ items, work }) => {
        const policy = create();
        const task = reading(work);
        const caller = callerController().signal;
        return Promise.all(
          items.map((n) =>
            policy.execute(({ signal }) => task(n, signal), caller)
          ),
        );
      };
    },
  },
  others: {
    // The least that it can cost: a signal and a timer for each task, and no queue.
    [BARE]: () => ({ items, work }) => {
      const task = reading(work);
      return bareMap(items, async (n) => {
        const controller = new AbortController();
        const timer = setTimeout(() => controller.abort(), TIMEOUT);
        try {
          return await task(n, controller.signal);
        } finally {
          clearTimeout(timer);
        }
      }, CONCURRENCY);
    },
  },
};
