import { nextTurn, type Scheduled } from "../../_internal/turn.ts";
import { subscribe, type Subscriber } from "./_client.ts";
import { PREFIX } from "./_script.ts";
import type { RedisClient } from "./types.ts";

/** A limiter, as its inbox sees it. */
export interface Recipient {
  /** The numbers of a message, after the address. */
  onNews(news: number[]): void;
  /** A message may have been missed. */
  onGap(): void;
  /** No message can be received. */
  onDeaf(error: unknown): void;
}

const inboxes = new WeakMap<RedisClient, Inbox>();

/** The inbox that all the limiters on a client share. */
export function inboxOf(client: RedisClient): Inbox {
  let inbox = inboxes.get(client);
  if (inbox === undefined) inboxes.set(client, inbox = new Inbox(client));
  return inbox;
}

/**
 * Brings waiters the news of other processes' calls. Its connection opens when
 * somebody first has to wait, and closes when nobody waits or holds.
 */
export class Inbox implements Subscriber {
  readonly #client: RedisClient;
  readonly #id = crypto.randomUUID();
  readonly #recipients = new Map<string, Recipient>();
  #addresses = 0;
  #close: (() => void) | undefined;
  #closing: Scheduled | undefined;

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
    // A loop of calls is idle for a few microtasks between two of them.
    this.#closing = this.#close && nextTurn(() => {
      this.#close?.();
      this.#close = undefined;
    });
  }

  /** Opens the connection, unless it is open. */
  listen(): void {
    this.#close ??= subscribe(this.#client, PREFIX + this.#id, this);
  }

  onMessage(message: string): void {
    const [address, ...news] = message.split(" ");
    this.#recipients.get(address!)?.onNews(news.map(Number));
  }

  onReady(): void {
    for (const recipient of this.#recipients.values()) recipient.onGap();
  }

  onError(error: unknown): void {
    this.#close = undefined;
    for (const recipient of this.#recipients.values()) recipient.onDeaf(error);
  }

  onEnd(): void {
    this.#close = undefined;
    this.onReady();
  }
}
