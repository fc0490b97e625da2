import { Timer } from "../../_internal/timer.ts";
import { isClosed, subscribe, type Subscriber } from "./_client.ts";
import { PREFIX } from "./_script.ts";
import type { RedisClient } from "./types.ts";

/** A limiter, as its inbox sees it. */
export interface Recipient {
  /** The numbers of a message, after the address. */
  onNews(news: number[]): void;
  /** A message may have been missed. */
  onMissedMessages(): void;
  /** No message can be received. */
  onSubscribeError(error: unknown): void;
}

/**
 * How long an idle connection stays open, in milliseconds. Callers who come one
 * after another would each pay for a new one, which costs more than their wait.
 */
const LINGER = 250;

const inboxes = new WeakMap<RedisClient, Inbox>();

/** The inbox that all the limiters on a client share. */
export function inboxOf(client: RedisClient): Inbox {
  let inbox = inboxes.get(client);
  if (inbox === undefined) inboxes.set(client, inbox = new Inbox(client));
  return inbox;
}

/**
 * Brings waiters the news of other processes' calls. Its connection opens when
 * somebody first has to wait, and closes soon after nobody waits or holds. It
 * never outlives the user's client, so it is never what keeps a process alive.
 */
export class Inbox implements Subscriber {
  readonly #client: RedisClient;
  readonly #id = crypto.randomUUID();
  readonly #recipients = new Map<string, Recipient>();
  #addresses = 0;
  #close: (() => void) | undefined;
  #closing: Timer | undefined;

  constructor(client: RedisClient) {
    this.#client = client;
  }

  /** A name that no other limiter has, from which the script finds the channel. */
  newAddress(): string {
    return `${this.#id}/${++this.#addresses}`;
  }

  add(address: string, recipient: Recipient): void {
    this.#recipients.set(address, recipient);
    this.#closing?.clear();
  }

  delete(address: string): void {
    const recipients = this.#recipients;
    if (!recipients.delete(address) || recipients.size > 0) return;
    this.#closing = this.#close && new Timer(LINGER, () => {
      this.#close!();
      this.#close = undefined;
    });
  }

  /** Opens the connection, unless it is open. */
  listen(): void {
    if (this.#close || isClosed(this.#client)) return;
    this.#close = subscribe(this.#client, PREFIX + this.#id, this);
  }

  onMessage(message: string): void {
    const [address, ...news] = message.split(" ");
    this.#recipients.get(address!)?.onNews(news.map(Number));
  }

  onReady(): void {
    for (const recipient of this.#recipients.values()) {
      recipient.onMissedMessages();
    }
  }

  onError(error: unknown): void {
    this.#forget();
    for (const recipient of this.#recipients.values()) {
      recipient.onSubscribeError(error);
    }
  }

  onEnd(): void {
    this.#forget();
    this.onReady();
  }

  #forget(): void {
    this.#closing?.clear();
    this.#close = undefined;
  }
}
