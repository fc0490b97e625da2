import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";

/** A faulty network between clients and a server, both on Unix sockets. */
export class Link {
  readonly address: string;
  /** What is held back: nothing, or all that goes one way. */
  #holding: "requests" | "replies" | undefined;
  #held: (() => void)[] = [];
  readonly #sockets = new Set<Socket>();
  readonly #server;
  /** While set, a new connection is closed at once. */
  refusing = false;

  constructor(address: string, target: string) {
    this.address = address;
    this.#server = createServer((near) => {
      if (this.refusing) return near.destroy();
      const far = connect(target);
      this.#pipe(near, far, "requests");
      this.#pipe(far, near, "replies");
    });
  }

  async start(): Promise<this> {
    await once(this.#server.listen(this.address), "listening");
    return this;
  }

  /** How many chunks are held back. */
  get held(): number {
    return this.#held.length;
  }

  hold(direction: "requests" | "replies"): void {
    this.#holding = direction;
  }

  resume(): void {
    this.#holding = undefined;
    for (const deliver of this.#held.splice(0)) deliver();
  }

  /** Drops every connection, and what was held back. */
  cut(): void {
    this.#held = [];
    this.#holding = undefined;
    for (const socket of this.#sockets) socket.destroy();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.cut();
    await once(this.#server.close(), "close");
  }

  #pipe(from: Socket, to: Socket, direction: string): void {
    this.#sockets.add(from);
    from.on("error", () => {});
    from.on("close", () => {
      this.#sockets.delete(from);
      to.destroy();
    });
    from.on("data", (data) => {
      if (this.#holding === direction) this.#held.push(() => to.write(data));
      else to.write(data);
    });
  }
}
