import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Makes a key and a certificate that is signed with it. It needs `openssl`. */
function selfSigned() {
  const cwd = mkdtempSync(join(tmpdir(), "weft-async-tls-"));
  try {
    const args =
      "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key -out cert";
    execFileSync("openssl", args.split(" "), { cwd, stdio: "ignore" });
    const read = (name) => readFileSync(join(cwd, name), "utf8");
    return { key: read("key"), cert: read("cert") };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/** An HTTPS server on loopback, whose certificate no client trusts. */
export async function serveUntrusted() {
  const server = createServer(selfSigned(), (_, response) => response.end());
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `https://127.0.0.1:${server.address().port}`,
    [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
