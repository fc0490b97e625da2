import { Timer } from "../../_internal/timer.ts";
import type { Connection, Subscription } from "./_connection.ts";
import { CHANNEL_PREFIX } from "./_keys.ts";
import { FailureRun, isLasting } from "./_outage.ts";
import { decodeMessage, type News } from "./_protocol.ts";

/** A limiter, as its inbox sees it. */
export interface Recipient {
  onNews(news: News): void;
  /** A message may have been missed, or the client has been closed. */
  onMissedMessages(): void;
  /** No message can be received. */
  onSubscribeError(error: unknown): void;
}

/**
 * How long an idle connection stays open, in milliseconds. Callers who come one
 * after another would each pay for a new one, which costs more than their wait.
 */
const LINGER = 250;

/** How often the user's client is looked at, in ms: some close without an event. */
const WATCH_INTERVAL = 250;

const inboxes = new WeakMap<Connection, Inbox>();

/** The inbox that all the limiters on a client share. */
export function inboxOf(connection: Connection): Inbox {
  let inbox = inboxes.get(connection);
  if (!inbox) inboxes.set(connection, inbox = new Inbox(connection));
  return inbox;
}

/** A UUID of version 8, by which the script tells this release from older ones. */
function newId(): string {
  const id = crypto.randomUUID();
  return `${id.slice(0, 14)}8${id.slice(15)}`;
}

/**
 * Brings waiters the news of other processes' calls. Its connection opens when
 * somebody first has to wait, and closes soon after nobody waits or holds. It closes
 * with the user's client too, so it is never what keeps a process alive. To that end
 * the inbox replaces a connection that drops, and does not let it reconnect.
 */
export class Inbox {
  readonly #connection: Connection;
  readonly #id = newId();
  readonly #recipients = new Map<string, Recipient>();
  #addresses = 0;
  /** Stops watching the user's client. Set from `listen()` until the inbox closes. */
  #unwatch: (() => void) | undefined;
  #subscription: Subscription | undefined;
  #outage: FailureRun | undefined;
  #watchTimer: Timer | undefined;
  #retryTimer: Timer | undefined;
  #lingerTimer: Timer | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** A name that no other limiter has, from which the script finds the channel. */
  newAddress(): string {
    return `${this.#id}/${++this.#addresses}`;
  }

  add(address: string, recipient: Recipient): void {
    this.#recipients.set(address, recipient);
    this.#lingerTimer?.clear();
    this.#lingerTimer = undefined;
  }

  delete(address: string): void {
    const recipients = this.#recipients;
    if (!recipients.delete(address) || recipients.size > 0) return;
    this.#lingerTimer = this.#unwatch && new Timer(LINGER, () => this.#close());
  }

  /** Opens the connection, unless it is open. */
  listen(): void {
    if (this.#unwatch || this.#connection.isClosed) return;
    this.#unwatch = this.#connection.watch(() => this.#watch());
    this.#watch();
    this.#subscribe();
  }

  #watch(): void {
    this.#watchTimer?.clear();
    if (this.#connection.isClosed) {
      this.#close();
      return this.#reportMissed();
    }
    this.#connection.probe();
    this.#watchTimer = new Timer(WATCH_INTERVAL, () => this.#watch());
  }

  #subscribe(): void {
    let subscription: Subscription | undefined;
    const isCurrent = () =>
      this.#unwatch && this.#subscription === subscription;
    const onEnd = (cause: unknown) => isCurrent() && this.#onEnd(cause);
    const onMessage = (text: string): void => {
      const message = decodeMessage(String(text));
      if (message) this.#recipients.get(message.member)?.onNews(message.news);
    };
    try {
      const channel = CHANNEL_PREFIX + this.#id;
      subscription = this.#connection.subscribe(channel, { onMessage, onEnd });
    } catch (error) {
      return this.#fail(error);
    }
    this.#subscription = subscription;
    subscription.ready.then(() => {
      if (!isCurrent()) return;
      this.#outage = undefined;
      this.#reportMissed();
    }, onEnd);
  }

  #onEnd(cause: unknown): void {
    if (isLasting(cause)) return this.#fail(cause);
    this.#unsubscribe();
    const outage = this.#outage ??= new FailureRun();
    this.#retryTimer = new Timer(outage.fail(cause), () => this.#subscribe());
    // If only this connection cannot be made, the waiters ask Redis in its place.
    if (outage.age > WATCH_INTERVAL) this.#reportMissed();
  }

  #fail(error: unknown): void {
    this.#close();
    for (const recipient of this.#recipients.values()) {
      recipient.onSubscribeError(error);
    }
  }

  #reportMissed(): void {
    for (const recipient of this.#recipients.values()) {
      recipient.onMissedMessages();
    }
  }

  #unsubscribe(): void {
    const subscription = this.#subscription;
    this.#subscription = undefined;
    subscription?.close();
  }

  #close(): void {
    this.#unwatch?.();
    this.#unwatch = this.#outage = undefined;
    this.#watchTimer?.clear();
    this.#retryTimer?.clear();
    this.#lingerTimer?.clear();
    this.#unsubscribe();
  }
}
