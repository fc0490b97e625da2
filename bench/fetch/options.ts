import { parseArgs } from "node:util";
import { pick, positive } from "../arguments.ts";
import { type Client, CLIENTS, PEERS } from "./clients.ts";
import type { Job } from "./run.ts";
import { type Server, SERVERS } from "./servers.ts";

export const USAGE = `Usage: npm run bench:fetch -- [options]

  --server <ids>      Only these servers (lists are separated by commas)
  --client <ids>      Only these clients; "peers" is all that we compare with
  --parallel <count>  Runs at once; they mostly wait (default: 4)
  --trace             Print what the server saw of each run, second by second
  --smoke             Only check that each server and each client runs
  --save <file>       Keep the results as JSON
  --load <file>       Start from saved results, and measure only what --server
                      or --client names
  --write             Write the figures and the chart into docs/

Servers: ${SERVERS.map(({ id }) => id).join(", ")}
Clients: ${CLIENTS.map(({ id }) => id).join(", ")}`;

/** Few enough to end at once, and enough for nginx to refuse some. */
const SMOKE_REQUESTS = 25;

function everyPair(servers: Server[], clients: Client[]): Job[] {
  return servers.flatMap((server) =>
    clients.map(({ id }) => ({ server, client: id, requests: server.requests }))
  );
}

/** As few jobs as take in every server and every client. */
function smokeJobs(servers: Server[], clients: Client[]): Job[] {
  const length = Math.max(servers.length, clients.length);
  return Array.from({ length }, (_, index) => ({
    server: servers[index % servers.length]!,
    client: clients[index % clients.length]!.id,
    requests: SMOKE_REQUESTS,
  }));
}

/** Reads the command line. Throws, with a message for the user, on a mistake. */
export function parseOptions(args: string[]) {
  const text = { type: "string" } as const;
  const flag = { type: "boolean", default: false } as const;
  const { values } = parseArgs({
    args,
    options: {
      server: text,
      client: text,
      parallel: { ...text, default: "4" },
      save: text,
      load: text,
      trace: flag,
      smoke: flag,
      write: flag,
      help: flag,
    },
  });
  const { server, client, save, load, trace, smoke, write, help } = values;
  if (smoke && (write || save || load)) {
    throw new TypeError("--smoke has no figures to --write, --save or --load");
  }
  const servers = pick(
    "server",
    server,
    SERVERS,
    ({ id }, name) => id === name,
  );
  const clients = pick(
    "client",
    client,
    CLIENTS,
    (item, name) => name === "peers" ? PEERS.includes(item) : item.id === name,
  );
  const onlyLoads = load && !server && !client;
  return {
    jobs: onlyLoads ? [] : (smoke ? smokeJobs : everyPair)(servers, clients),
    parallel: Math.ceil(positive("parallel", values.parallel)),
    save,
    load,
    trace,
    smoke,
    write,
    help,
  };
}

/** What the command line asks for. */
export type Options = ReturnType<typeof parseOptions>;
