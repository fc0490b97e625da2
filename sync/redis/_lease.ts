import { now } from "../../_internal/timer.ts";
import { LeaseLostError } from "./lease_lost_error.ts";

/** The part of a lease that is not relied on. It is for late timers and drift. */
const MARGIN = 0.1;

/**
 * A member's lease, under which Redis keeps all its tickets. Its times count from when
 * a call was sent, so they pass here before they do in Redis.
 */
export class Lease {
  /**
   * - `"none"`: Redis has no ticket of this member.
   * - `"requested"`: tickets have been sent, and no reply has come.
   * - `"held"`: Redis has confirmed it.
   * - `"lost"`: it has been given up, and Redis has yet to confirm that. No ticket is
   *   sent, or a member that hears no replies would win slot after slot, and use none.
   */
  state: "none" | "requested" | "held" | "lost" = "none";
  /** When it is to be renewed, and when to be given up. */
  renewAt = Infinity;
  expiresAt = Infinity;
  readonly #name: string;
  readonly #length: number;
  /** Until when a grant may be used. The long lease of a far-off turn does not extend it. */
  #trustedUntil = -Infinity;
  #requestedIn = 0;
  #expiryError: LeaseLostError | undefined;

  /** `name` is the limiter's, and `length` in milliseconds. */
  constructor(name: string, length: number) {
    this.#name = name;
    this.#length = length;
  }

  get isActive(): boolean {
    return this.state === "requested" || this.state === "held";
  }

  get isExpired(): boolean {
    return now() >= this.expiresAt;
  }

  /** Whether a grant may be used now. */
  get isTrusted(): boolean {
    return now() < this.#trustedUntil;
  }

  /** The `freshFrom` in the header of the call with this number. */
  freshFrom(call: number): number {
    if (this.state === "held") return 0;
    return this.state === "requested" ? this.#requestedIn : call;
  }

  /** The first tickets are about to be sent. */
  request(call: number): void {
    this.renew(now(), this.#length);
    this.state = "requested";
    this.#requestedIn = call;
  }

  /** Redis keeps it for `length` ms from a call that was sent at `sentAt`. */
  renew(sentAt: number, length: number): void {
    const usual = this.#length;
    this.state = "held";
    this.#trustedUntil = sentAt + usual * (1 - MARGIN);
    this.expiresAt = sentAt + length - usual * MARGIN;
    this.renewAt = sentAt +
      (length < 2 * usual ? usual / 3 : length - usual / 3);
  }

  end(state: "none" | "lost"): void {
    this.state = state;
    this.renewAt = this.expiresAt = Infinity;
    this.#trustedUntil = -Infinity;
    this.#expiryError = undefined;
  }

  /** The one error that all holders get when it has expired. */
  expiryError(failure: { cause: unknown } | undefined): LeaseLostError {
    return this.#expiryError ??= this.error("was not renewed in time", failure);
  }

  error(what: string, failure?: { cause: unknown }): LeaseLostError {
    const message = `The lease on ${JSON.stringify(this.#name)} ${what}`;
    return new LeaseLostError(message, failure && { cause: failure.cause });
  }
}
