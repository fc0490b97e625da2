import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";

/**
 * Serves `/<id>/<attempt>` on loopback, for the HTTP rows. It keeps no state, so
 * every run meets the same failures: the first attempt at one record in 20.
 */
export async function startApi(): Promise<{ origin: string; close(): void }> {
  const server = createServer((request, response) => {
    const [, id, attempt] = request.url!.split("/").map(Number);
    if (id! % 20 === 19 && attempt === 1) response.statusCode = 503;
    response.end(JSON.stringify({ value: id! * 2 }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
