import type { FastifyInstance } from "fastify";
import type { Pages } from "~/server/pages";
import { createBaseServer, createServer, listen } from "~/server/server";
import type { Services } from "~/services";
import { Background } from "./background";

export type Role = "web" | "worker";

/** Where the dashboard comes from: the build, or Vite while developing. */
export type Dashboard = { load(): Promise<Pages>; attach?(server: FastifyInstance): void };

export type Serving = { /** Null for a worker alone. */ url: string | null; stop(): Promise<void> };

/** Starts the roles. `stop` finishes the requests and jobs in hand, and closes the database. */
export async function serve(services: Services, roles: Role[], dashboard: Dashboard): Promise<Serving> {
  const { settings } = services;
  let server: FastifyInstance | undefined;
  let url: string | null = null;
  if (roles.includes("web")) {
    server = await createServer(services, await dashboard.load(), dashboard.attach);
    url = await listen(server, settings);
  } else if (settings.workerPort !== undefined) {
    server = await createBaseServer(services);
    await listen(server, { host: settings.host, port: settings.workerPort });
  }
  const background = roles.includes("worker") ? new Background(services) : null;
  await background?.start();
  return {
    url,
    async stop() {
      await Promise.all([server?.close(), background?.stop()]);
      await services.db.close();
    },
  };
}
