import type { FastifyInstance } from "fastify";
import { watchClock } from "~/platform/clock/watch";
import type { Services } from "~/platform/services";
import { storeForAnotherProcess } from "~/webhooks/inbound/store";
import { Background } from "./background";
import { JournalRunner } from "./journal/runner";
import type { ThreadSource } from "./journal/thread-client";
import type { PagesBuild } from "./pages";
import { createBaseServer, createServer, startListening } from "./server";

export type ProcessRole = "web" | "worker";

/** Where the dashboard comes from: the build, or Vite while developing. */
export type Dashboard = { load(): Promise<PagesBuild>; attach?(server: FastifyInstance): void };

/** The parts that are built apart from the commands. A run from source has no `threadFile`. */
export type Installation = { dashboard: Dashboard; threadFile?: URL };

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
  threadSource?: ThreadSource,
): Promise<RunningProcess> {
  const { settings } = services;
  const journal = new JournalRunner(services, threadSource);
  let server: FastifyInstance | undefined;
  let url: string | null = null;
  if (roles.includes("web")) {
    const store = roles.includes("worker") ? journal.store : storeForAnotherProcess;
    server = await createServer(services, await dashboard.load(), dashboard.attach, store);
    url = await startListening(server, settings);
  } else if (settings.workerPort !== undefined) {
    server = await createBaseServer(services);
    await startListening(server, { host: settings.host, port: settings.workerPort });
  }
  const stopWatchingClock = watchClock(services);
  const background = roles.includes("worker") ? new Background(services, journal) : null;
  await background?.start();
  return {
    url,
    async stop(others) {
      await Promise.all([server?.close(), background?.stop(), stopWatchingClock(), others]);
      await journal.stop();
      await services.db.close();
    },
  };
}
