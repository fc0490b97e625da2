// Watches the reads of a real `Response`, through a prototype that is put in front
// of its own. A new `Response` would lose `url` and `type`, and cost a stream.
//
// `text()` and its like are the runtime's own, with their start and end reported.
// A stream shows nobody its reads, so `body` is a relay of the real one. From then
// on the relay is the body of a spare `Response`, to which `text()` and `bodyUsed`
// are passed. So it is the runtime that decides what is locked and what is used.

import type { BodyWatch } from "./_body_watch.ts";
import { Relay } from "./_relay.ts";

interface State {
  watch: BodyWatch;
  relayed: { relay: Relay; response: Response } | undefined;
}

const STATE = Symbol("reads");
type Watched = Response & { [STATE]: State };

/** The methods that read a whole body. */
const CONSUMERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"];

/** Our prototype for each class of response. */
const prototypes = /* @__PURE__ */ new WeakMap<object, object>();

/** Follows the first read of a whole body, and reports it unless a relay does. */
async function follow<T>(
  watch: BodyWatch,
  read: Promise<T>,
  isRelayed: boolean,
): Promise<T> {
  if (!isRelayed) watch.onWait();
  try {
    return await read;
  } catch (error) {
    // Chromium turns the error of a stream that a script has made into a `TypeError`.
    throw error instanceof TypeError ? watch.stopReason ?? error : error;
  } finally {
    watch.onEnd();
  }
}

function prototypeOver(base: Response): object {
  const isUsed = (self: Watched) => Reflect.get(base, "bodyUsed", self);
  const realBody = (self: Watched) => Reflect.get(base, "body", self)!;

  /** The response that has the relay as its body, unless the real body is taken. */
  function relayed(self: Watched): Response | undefined {
    const state = self[STATE];
    if (!state.relayed && !isUsed(self) && !realBody(self).locked) {
      const relay = new Relay(realBody(self), state.watch);
      const response = new Response(relay.stream, { headers: self.headers });
      state.relayed = { relay, response };
    }
    return state.relayed?.response;
  }

  const members: Record<string, unknown> & ThisType<Watched> = {
    get body() {
      return relayed(this)?.body ?? realBody(this);
    },
    get bodyUsed() {
      return this[STATE].relayed?.response.bodyUsed || isUsed(this);
    },
    clone() {
      const state = this[STATE];
      if (state.relayed) {
        const { relay, response } = state.relayed;
        // This throws, with the runtime's own error.
        if (response.bodyUsed || relay.stream.locked) response.clone();
        // A clone locks the stream that the response had, and gives it a new one.
        relay.detach();
        state.relayed = undefined;
      }
      const copy = base.clone.call(this);
      watchWebBody(copy, state.watch.clone());
      return copy;
    },
  };
  for (const name of CONSUMERS.filter((name) => name in base) as "text"[]) {
    members[name] = function (this: Watched) {
      const { watch, relayed: known } = this[STATE];
      // Only the relay sees each chunk, which `bodyTimeout` needs.
      const isTimed = watch.timeout < Infinity &&
        watch.stopReason === undefined;
      const spare = known || isTimed ? relayed(this) : undefined;
      // A second read fails, and must not count as the end of the first.
      const isFirst = !this.bodyUsed && !spare?.body?.locked;
      const read = spare ? spare[name]() : base[name].call(this);
      // After an abort, a response of `fetch` itself rejects without a wait.
      const hasFailed = watch.stopReason !== undefined && !spare &&
        Reflect.get(base, "url", this) !== "";
      return isFirst && !hasFailed ? follow(watch, read, !!spare) : read;
    };
  }
  const textStream = "textStream" as "text";
  if (textStream in base && textStream in Response.prototype) {
    members[textStream] = function (this: Watched) {
      return relayed(this)?.[textStream]() ?? base[textStream].call(this);
    };
  }
  return Object.setPrototypeOf(members, base);
}

/** Whether the body of `response` is a web stream. */
export function hasWebBody(response: Response): boolean {
  return STATE in response || Boolean(response.body?.getReader);
}

/** Has `watch` told of each read of `response`, whose body is a web stream. */
export function watchWebBody(response: Response, watch: BodyWatch): void {
  const inner = (response as Partial<Watched>)[STATE];
  if (inner) {
    watch.takeOver(inner.watch);
    inner.watch = watch;
    if (inner.relayed) inner.relayed.relay.watch = watch;
    return;
  }
  (response as Watched)[STATE] = { watch, relayed: undefined };
  const base = Object.getPrototypeOf(response);
  if (!prototypes.has(base)) prototypes.set(base, prototypeOver(base));
  Object.setPrototypeOf(response, prototypes.get(base)!);
}
