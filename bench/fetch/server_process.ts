// Runs the server whose id it is given. It sends its port to run.ts, and its
// log when asked.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { createHandler } from "./handlers.ts";
import { HOST, HUNG_UP, idOf, type LogEntry } from "./protocol.ts";
import { serverOf } from "./servers.ts";

process.on("disconnect", () => process.exit());

const handle = await createHandler(serverOf(process.argv[2]!));
const log: LogEntry[] = [];
const listener = createServer((request, response) => {
  const arrival = { time: performance.now(), id: idOf(request.url!) };
  response.on("finish", () => {
    log.push({ ...arrival, status: response.statusCode });
  });
  response.on("close", () => {
    if (!response.writableEnded) log.push({ ...arrival, status: HUNG_UP });
  });
  handle(request, response);
});
// Node's default of 5 s would close connections just as a window reopens.
listener.keepAliveTimeout = 120_000;
await once(listener.listen(0, HOST), "listening");

process.on("message", () => process.send!(log));
process.send!((listener.address() as AddressInfo).port);
