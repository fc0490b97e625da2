// Serves the sources to headless Chromium and gathers what page.ts reports.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { text } from "node:stream/consumers";
import { read, shippedFiles } from "../../scripts/lib/project.ts";

const PAGE = "tests/browser/page.ts";
const HTML = `<!doctype html>
<script type="importmap">{ "imports": { "@weft/async": "/mod.ts" } }</script>
<script type="module">
  const report = await import("/${PAGE}")
    .then((page) => page.runAll())
    .catch((error) => ({ failure: String(error.stack ?? error) }));
  fetch("/report", { method: "POST", body: JSON.stringify(report) });
</script>`;

/** The browser that CHROMIUM names, or else the one on the PATH, if any. */
export const chromium = [process.env.CHROMIUM, "chromium", "chromium-browser"]
  .find((name) => name && spawnSync(name, ["--version"]).status === 0);

function launch(url: string, profile: string) {
  return spawn(chromium!, [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    `--user-data-dir=${profile}`,
    // Keep the browser on loopback.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    // Chromium refuses to start its sandbox as root.
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    url,
  ], { stdio: ["ignore", "ignore", "pipe"], timeout: 60_000 });
}

/** Runs the page, with `api` behind /api/, and returns its results by name. */
export async function runPage(
  api: RequestListener,
): Promise<Record<string, unknown>> {
  const { default: ts } = await import("typescript");
  const compilerOptions = {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext,
  };
  const modules = new Set([PAGE, ...shippedFiles()]);

  const server = createServer(async (request, response) => {
    const path = request.url!.slice(1);
    if (path.startsWith("api/")) return api(request, response);
    if (path === "report") {
      server.emit("report", JSON.parse(await text(request)));
      response.end();
    } else if (modules.has(path)) {
      response.writeHead(200, { "content-type": "text/javascript" })
        .end(ts.transpileModule(read(path), { compilerOptions }).outputText);
    } else {
      response.writeHead(path ? 404 : 200, { "content-type": "text/html" })
        .end(HTML);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const profile = await mkdtemp(join(tmpdir(), "weft-async-chromium-"));
  const { port } = server.address() as AddressInfo;
  const browser = launch(`http://127.0.0.1:${port}/`, profile);
  let report = { failure: "Chromium ended before it reported", results: {} };
  server.once("report", (body) => {
    report = body;
    browser.kill();
  });
  let log;
  try {
    // Its child processes write to the profile after it has exited. They hold
    // this pipe too, so its end is theirs.
    [log] = await Promise.all([text(browser.stderr), once(browser, "close")]);
  } finally {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
    await rm(profile, { recursive: true, maxRetries: 10 });
  }
  if (report.failure) throw new Error(`${report.failure}\n${log}`);
  return report.results;
}
