// Real Redis servers, each on a socket and in a folder of its own.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Where a server listens: a Unix socket, or a port on loopback. */
export type Address = string | number;

export const HOST = "127.0.0.1";

export function hasRedisServer(): boolean {
  return !spawnSync("redis-server", ["--version"]).error;
}

/** Ports that were free a moment ago. */
export async function freePorts(count: number): Promise<number[]> {
  const probes = Array.from({ length: count }, () => createServer());
  await Promise.all(probes.map((p) => once(p.listen(0, HOST), "listening")));
  const ports = probes.map((probe) => (probe.address() as AddressInfo).port);
  await Promise.all(probes.map((probe) => once(probe.close(), "close")));
  return ports;
}

/** A `redis-server` that saves nothing. */
export class Server {
  readonly folder = mkdtempSync(join(tmpdir(), "weft-redis-"));
  readonly address: Address;
  readonly #args: string[];
  #process: ChildProcess | undefined;
  #closed: Promise<unknown> | undefined;

  /** Without a port, it listens on a Unix socket. */
  constructor(port?: number, ...args: string[]) {
    this.address = port ?? join(this.folder, "socket");
    const listen = port
      ? ["--port", `${port}`, "--bind", HOST]
      : ["--port", "0", "--unixsocket", `${this.address}`];
    this.#args = [...listen, "--save", "", "--dir", this.folder, ...args];
  }

  /** Starts it, or starts it again, empty. */
  start(): Promise<this> {
    const child = this.#process = spawn("redis-server", this.#args, {
      stdio: ["ignore", "pipe", "ignore"],
    });
    this.#closed = once(child, "close");
    return new Promise((resolve, reject) => {
      let log = "";
      child.stdout!.on("data", (data) => {
        if (/ready to accept/i.test(log += data)) resolve(this);
      });
      this.#closed!.then(() => reject(new Error(log)), reject);
    });
  }

  async kill(): Promise<void> {
    this.#process?.kill("SIGKILL");
    this.#process = undefined;
    await this.#closed;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true });
  }
}
