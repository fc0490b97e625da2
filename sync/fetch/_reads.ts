// Hears of the reads of a real `Response`, through a prototype that is put in front
// of its own. A new `Response` would lose `url` and `type`, and cost a stream.

import { isByteStream, relay } from "./_relay.ts";

/** Is told when a response, or one of its clones, is read. */
export interface ReadObserver {
  /** How many of them have a body that has not ended. Kept up to date for it. */
  open: number;
  onReadStart(): void;
  /** With `more`, it has read a chunk, and the body goes on. */
  onReadEnd(more: boolean): void;
}

interface State {
  readonly observer: ReadObserver;
  /** Kept alive when one `createFetch` sends through another, for its abort. */
  readonly inner: State | undefined;
  ended: boolean;
  stream: ReadableStream | undefined;
}

const STATE = Symbol("reads");
type Observed = Response & { [STATE]: State };

/** The methods that read a whole body. */
const CONSUMERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"];

/** Our prototype for each class of response. */
const prototypes = /* @__PURE__ */ new WeakMap<object, object>();

/** Reports `read`, which ends the body unless `hasMore` says otherwise. */
async function report<T>(
  state: State,
  read: Promise<T> | T,
  hasMore?: (result: T) => boolean,
): Promise<T> {
  const { observer } = state;
  observer.onReadStart();
  let more = false;
  try {
    const result = await read;
    more = hasMore?.(result) === true && !state.ended;
    return result;
  } finally {
    if (!more && !state.ended) {
      state.ended = true;
      observer.open--;
    }
    observer.onReadEnd(more);
  }
}

/** Relays `source()`, which stays unlocked until it is read, so that `text()` works. */
function observedStream(
  state: State,
  source: () => ReadableStream,
): ReadableStream {
  let reader: ReadableStreamDefaultReader | undefined;
  const open = () => reader ??= source().getReader();
  return relay({
    read: () => report(state, open().read(), ({ done }) => !done),
    cancel(reason) {
      const cancelled = open().cancel(reason);
      // The body ends now, though `cancelled` may wait for a clone.
      report(state, undefined);
      return cancelled;
    },
  }, isByteStream(source()));
}

function prototypeOver(base: Response): object {
  const members: Record<string, unknown> & ThisType<Observed> = {
    get body() {
      // Looked up late, for a clone gives the original a new stream.
      const source = () => Reflect.get(base, "body", this)!;
      return this[STATE].stream ??= observedStream(this[STATE], source);
    },
    clone() {
      const copy = base.clone.call(this);
      const { observer } = this[STATE];
      observer.open++;
      return observeReads(copy, observer);
    },
  };
  for (const name of CONSUMERS.filter((name) => name in base)) {
    members[name] = function (this: Observed) {
      // A second read fails, and must not count as the end of the first.
      const isFirst = !this.bodyUsed;
      const read = base[name as "text"].call(this);
      return isFirst ? report(this[STATE], read) : read;
    };
  }
  return Object.setPrototypeOf(members, base);
}

/** Has `observer` told of each read of `response`, whose body is a web stream. */
export function observeReads(
  response: Response,
  observer: ReadObserver,
): Response {
  const inner = (response as Partial<Observed>)[STATE];
  (response as Observed)[STATE] = {
    observer,
    inner,
    ended: false,
    stream: undefined,
  };
  if (inner) return response;
  const base = Object.getPrototypeOf(response);
  if (!prototypes.has(base)) prototypes.set(base, prototypeOver(base));
  return Object.setPrototypeOf(response, prototypes.get(base)!);
}
