// A real nginx, which keeps all its files in a temporary folder.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  existsSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { freePorts } from "../../tests/redis/server.ts";
import { HOST, idOf, type LogEntry } from "./protocol.ts";

// Debian installs it outside an ordinary user's path.
const env = {
  ...process.env,
  PATH: `${process.env.PATH}${delimiter}/usr/sbin`,
};

/** The name and version of the installed nginx. Throws if there is none. */
export function describeNginx(): string {
  const { error, stderr } = spawnSync("nginx", ["-v"], { env });
  if (!error) return `nginx ${/[\d.]+/.exec(`${stderr}`)}`;
  throw new Error("Cannot run nginx: install it, or pick others with --server");
}

interface Rules {
  readonly zone: string;
  readonly rule: string;
}

function configOf({ zone, rule }: Rules, port: number, upstream: number) {
  const temporaryPaths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((module) => `${module}_temp_path ${module};`);
  return `
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr crit; # Each refusal is logged as an error.
    events {}
    http {
      ${temporaryPaths.join(" ")}
      log_format plain "$msec $request_time $status $uri";
      access_log access.log plain;
      ${zone};
      upstream api { server ${HOST}:${upstream}; keepalive 64; }
      server {
        listen ${HOST}:${port};
        location / {
          ${rule};
          proxy_pass http://api;
          proxy_http_version 1.1;
          proxy_set_header Connection "";
        }
      }
    }`;
}

function parseLog(text: string): LogEntry[] {
  return text.split("\n").filter(Boolean).map((line) => {
    const [end, duration, status, path] = line.split(" ");
    const time = 1000 * (Number(end) - Number(duration));
    return { time, id: idOf(path!), status: Number(status) };
  });
}

/** A proxy that enforces `rules`, and is stopped at the end of its block. */
export class Nginx {
  readonly #prefix = mkdtempSync(join(tmpdir(), "weft-nginx-"));
  #stop: (() => Promise<unknown>) | undefined;

  constructor(readonly rules: Rules) {}

  /** Puts it in front of port `upstream`, and resolves with its own port. */
  async start(upstream: number): Promise<number> {
    const [port] = await freePorts(1);
    const config = join(this.#prefix, "nginx.conf");
    writeFileSync(config, configOf(this.rules, port!, upstream));
    const args = ["-p", this.#prefix, "-c", config, "-e", "stderr"];
    const child = spawn("nginx", args, { env, stdio: ["ignore", 2, 2] });
    await once(child, "spawn");
    const closed = once(child, "close");
    this.#stop = () => {
      child.kill();
      return closed;
    };
    // It writes its pid after it has bound the port. A request would tell as
    // much, but would count against the limit.
    while (!existsSync(join(this.#prefix, "nginx.pid"))) {
      if (await Promise.race([closed, sleep(10)])) {
        throw new Error("nginx has ended before it listened");
      }
    }
    return port!;
  }

  /** Stops it, so that the log is whole, and reads that. */
  async finish(): Promise<LogEntry[]> {
    await this.#stop?.();
    return parseLog(readFileSync(join(this.#prefix, "access.log"), "utf8"));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#stop?.();
    rmSync(this.#prefix, { recursive: true });
  }
}
