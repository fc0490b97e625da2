// The Node side of each server. Frameworks are imported only where they run.
import type { RequestListener } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { workerQueue } from "./limits.ts";
import { bodyOf, idOf } from "./protocol.ts";
import { latencyOf, type Server } from "./servers.ts";

/** Answers requests as `server` does. For nginx, this is its upstream. */
export async function createHandler(server: Server): Promise<RequestListener> {
  const answer = (path: string) =>
    sleep(latencyOf(server, idOf(path)), bodyOf(idOf(path)));
  const accept: RequestListener = async (request, response) => {
    response.end(await answer(request.url!));
  };

  const { program } = server;
  switch (program.name) {
    case "express": {
      const { default: express } = await import("express");
      const { rateLimit } = await import("express-rate-limit");
      const { limit, window, draft } = program;
      const headers = draft && { standardHeaders: draft, legacyHeaders: false };
      return express()
        .use(rateLimit({ limit, windowMs: window, ...headers }))
        .get("/:id", accept);
    }
    case "fastify": {
      const { fastify } = await import("fastify");
      const { fastifyRateLimit } = await import("@fastify/rate-limit");
      const app = fastify();
      await app.register(fastifyRateLimit, {
        max: program.limit,
        timeWindow: program.window,
      });
      await app.get("/:id", (request) => answer(request.url)).ready();
      return app.routing;
    }
    case "nginx":
      return accept;
    case "queue": {
      const enqueue = workerQueue(program.workers);
      // It does not look whether the client is still there.
      return async (request, response) => {
        const id = idOf(request.url!);
        const now = performance.now();
        await sleep(enqueue(now, latencyOf(server, id)) - now);
        response.end(bodyOf(id));
      };
    }
    case "own": {
      const limit = server.limit();
      let start: number | undefined;
      return (request, response) => {
        start ??= performance.now();
        const id = idOf(request.url!);
        const admitted = limit.admit(performance.now() - start, id);
        const headers = limit.headers?.(id, admitted) ?? {};
        for (const [name, value] of Object.entries(headers)) {
          response.setHeader(name, value);
        }
        if (admitted) return accept(request, response);
        response.statusCode = program.status;
        response.end();
      };
    }
  }
}
