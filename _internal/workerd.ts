// workerd, the runtime of Cloudflare Workers, lets requests share a module's
// objects, but all that is pending belongs to the request that made it:
//
// - A promise goes on in its own request, in a later turn if another settles it.
// - Only its own request can clear a timer, or read or abort a signal.
// - A request with no timer and no I/O is cancelled as hung, even if another is
//   about to wake it.
// - When a request ends, its timers and continuations are dropped. Nobody is told.
//
// `lease.ts` deals with the last two.

/** Whether this is workerd. The rest of this file is used only if it is. */
export const ON_WORKERD: boolean = "WebSocketPair" in globalThis;

/** Resolves many microtasks later, which is still before any other request runs. */
export async function lateInTurn(): Promise<void> {
  for (let i = 0; i < 100; i++) await i;
}

/** Has a callback run soon in one particular request, unless that has ended. */
export type RequestInbox = (callback: () => void) => void;

/** Makes an inbox for the request that is running. */
export function createInbox(): RequestInbox {
  const callbacks: (() => void)[] = [];
  let wake: () => void;
  const listen = (): void => {
    new Promise<void>((resolve) => wake = resolve).then(listen);
    for (const callback of callbacks.splice(0)) callback();
  };
  listen();
  return (callback) => {
    callbacks.push(callback);
    wake();
  };
}
