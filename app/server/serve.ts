import type { FastifyInstance } from "fastify";
import { watchClock } from "~/platform/clock/watch";
import type { Services } from "~/platform/services";
import { Background } from "./background";
import type { PagesBuild } from "./pages";
import { createBaseServer, createServer, startListening } from "./server";

export type ProcessRole = "web" | "worker";

/** Where the dashboard comes from: the build, or Vite while developing. */
export type Dashboard = { load(): Promise<PagesBuild>; attach?(server: FastifyInstance): void };

type RunningProcess = {
  /** Null for a worker-only process. */
  url: string | null;
  /** The database stays open until `others` has finished too. */
  stop(others?: Promise<void>): Promise<void>;
};

/** Starts the given roles. `stop` waits for the requests and jobs in progress, and closes the database. */
export async function startProcess(
  services: Services,
  roles: ProcessRole[],
  dashboard: Dashboard,
): Promise<RunningProcess> {
  const { settings } = services;
  let server: FastifyInstance | undefined;
  let url: string | null = null;
  if (roles.includes("web")) {
    server = await createServer(services, await dashboard.load(), dashboard.attach);
    url = await startListening(server, settings);
  } else if (settings.workerPort !== undefined) {
    server = await createBaseServer(services);
    await startListening(server, { host: settings.host, port: settings.workerPort });
  }
  const stopWatchingClock = watchClock(services);
  const background = roles.includes("worker") ? new Background(services) : null;
  await background?.start();
  return {
    url,
    async stop(others) {
      await Promise.all([server?.close(), background?.stop(), stopWatchingClock(), others]);
      await services.db.close();
    },
  };
}
