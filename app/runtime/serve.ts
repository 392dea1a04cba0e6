import type { FastifyInstance } from "fastify";
import type { Pages } from "~/server/pages";
import { createServer, listen } from "~/server/server";
import type { Services } from "~/services";
import { Background } from "./background";

export type Role = "web" | "worker";

/** Where the dashboard comes from: the build, or Vite while developing. */
export type Dashboard = { load(): Promise<Pages>; attach?(server: FastifyInstance): void };

export type Serving = { /** Null for a worker alone. */ url: string | null; stop(): Promise<void> };

/** Starts the roles. `stop` finishes the requests and jobs in hand, and closes the database. */
export async function serve(services: Services, roles: Role[], dashboard: Dashboard): Promise<Serving> {
  const server = roles.includes("web")
    ? await createServer(services, await dashboard.load(), dashboard.attach)
    : null;
  const url = server && (await listen(server, services.settings));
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
