// A value leaves a channel a few microtasks before a stream hears of it, and may
// then wait in the stream's buffer. If the stream is aborted or left meanwhile,
// the value goes back to the channel. So it travels with a way to put it back.

/**
 * Returns an item that no user code has seen to the front of its channel. Call
 * it at most once, and for several items, the newest first.
 */
export type PutBack = () => void;

/**
 * Passed to `next()`. The iterator fills it in at the moment that it gives up an
 * item, which is before the promise of that `next()` tells anyone.
 */
export class Receipt {
  /** Unset while no item is on its way, and for one that is from no channel. */
  putBack: PutBack | undefined;

  /** Empties the receipt. The item is now the caller's to use or put back. */
  take(): PutBack | undefined {
    const { putBack } = this;
    this.putBack = undefined;
    return putBack;
  }
}

/** Our iterators whose `next()` takes a receipt. A user's must not be sent one. */
export const takesReceipt: WeakSet<object> = new WeakSet();

/** Puts back several items, which are given oldest first. */
export function putBackAll(putBacks: (PutBack | undefined)[]): void {
  while (putBacks.length > 0) putBacks.pop()?.();
}
