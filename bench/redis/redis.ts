import { connect, type Connection } from "../../tests/redis/clients.ts";
import { freePorts, Server } from "../../tests/redis/server.ts";

/** A server of the benchmark's own, on TCP, and a connection to watch it by. */
export interface Redis extends AsyncDisposable {
  port: number;
  send: Connection["send"];
  /** A field of INFO, up to its first comma. */
  info(field: string): Promise<string | undefined>;
}

export async function startRedis(...args: string[]): Promise<Redis> {
  const port = (await freePorts(1))[0]!;
  const server = await new Server(port, ...args).start();
  const { send, destroy } = await connect("ioredis", port);
  return {
    port,
    send,
    info: async (field) =>
      `${await send("INFO", "all")}`.match(`\n${field}[:=]([^\\s,]+)`)?.[1],
    [Symbol.asyncDispose]() {
      destroy();
      return server[Symbol.asyncDispose]();
    },
  };
}
