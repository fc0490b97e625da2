// The names of the keys and channels. Processes on different releases share them:
// docs/redis.md describes the layouts, and a change that an older release would
// misread needs a new one.

/** What a limiter counts: slots that are held, or starts. */
export type Kind = "semaphore" | "rate";

/** Starts the name of every channel. */
export const CHANNEL_PREFIX = "weft:1:";

/**
 * Makes a name or a unit safe in a key or a ticket. It goes by UTF-16 code unit, so
 * a brace cannot end the hash tag, and two lone surrogates do not both become U+FFFD
 * on the wire.
 */
export function escapeName(name: string): string {
  return name.replace(
    /[^\w.:-]/g,
    (unit) => "%" + unit.charCodeAt(0).toString(16).padStart(4, "0"),
  );
}

/** The keys of one limiter. Both layouts have one hash tag, and so one cluster node. */
export class Keys {
  readonly #kind: Kind;
  readonly #tag: string;

  constructor(kind: Kind, name: string) {
    this.#kind = kind;
    this.#tag = `{${kind}:${escapeName(name)}}`;
  }

  get pause(): string {
    return this.#key(1, "pause");
  }

  /** The keys of the sync script, in its order. `logs` are the names of windows. */
  forSync(member: string, logs: readonly string[]): string[] {
    const keys = ["leases", "queue", "holders", "token", `call:${member}`]
      .map((name) => this.#key(1, name))
      .concat(this.#key(2, "state"));
    return this.#kind === "semaphore" ? keys : keys.concat(
      this.#key(1, "starts"),
      this.pause,
      ["presumed", ...logs].map((name) => this.#key(2, name)),
    );
  }

  #key(layout: 1 | 2, name: string): string {
    return `weft:${layout}:${this.#tag}:${name}`;
  }
}
