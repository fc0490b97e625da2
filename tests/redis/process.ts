// Both ends of a child process that speaks in lines of JSON.
import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { createInterface } from "node:readline";
import { CURRENT, script } from "../../scripts/lib/runtimes.ts";

/** A file of the checkout, run in a process of its own on this runtime. */
export class Child {
  readonly #process;
  readonly #lines: AsyncIterator<string>;
  readonly #closed: Promise<unknown>;
  #errors = "";

  constructor(file: string, orders: object) {
    const [program, ...args] = script(CURRENT, file);
    const child = spawn(program, [...args, JSON.stringify(orders)]);
    this.#process = child;
    this.#lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    this.#closed = once(child, "close");
    child.stderr.on("data", (data) => this.#errors += data);
    // A write to a child that has ended fails. `read` says why it ended.
    child.stdin.on("error", () => {});
  }

  send(message: unknown): void {
    this.#process.stdin.write(`${JSON.stringify(message)}\n`);
  }

  /** The next thing that it reports. */
  async read<T>(): Promise<T> {
    const { done, value } = await this.#lines.next();
    if (!done) return JSON.parse(value);
    await this.#closed;
    throw this.#failure();
  }

  /** Waits until it has ended by itself, and fails unless it ended well. */
  async exited(): Promise<void> {
    await this.#closed;
    if (this.#process.exitCode !== 0) throw this.#failure();
  }

  /** Sends a signal. Throws if it has ended, so that a kill hides no crash. */
  signal(name: "SIGSTOP" | "SIGCONT" | "SIGKILL"): void {
    if (this.#ending !== null) throw this.#failure();
    process.kill(this.#process.pid!, name);
  }

  /** Kills it. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#process.kill("SIGKILL");
    this.#process.stdin.destroy();
    await this.#closed;
  }

  /** Its exit code, or the signal that ended it. `null` while it runs. */
  get #ending(): number | string | null {
    return this.#process.exitCode ?? this.#process.signalCode;
  }

  #failure(): Error {
    return new Error(
      `A child process has ended with ${this.#ending}: ${this.#errors}`,
    );
  }
}

/** The child's end. The process exits when its parent is gone. */
export function parent<Orders, Message>() {
  const lines = createInterface(process.stdin);
  lines.on("close", () => process.exit(1));
  const messages = lines[Symbol.asyncIterator]();
  return {
    orders: JSON.parse(process.argv[2]!) as Orders,
    report: (value: unknown) => console.log(JSON.stringify(value)),
    read: async (): Promise<Message> =>
      JSON.parse((await messages.next()).value),
  };
}
