// Health, readiness and metrics routes, for load balancers and Prometheus.
import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyInstance } from "fastify";
import { SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { pendingMigrations } from "~db/migrate";
import { requireApiKey, withScope } from "./api/access";
import { createMetrics } from "./metrics";
import { sendProblem } from "./problems";

const READY_TIMEOUT_MS = 2 * SECOND;

export async function monitoringRoutes(server: FastifyInstance, services: Services): Promise<void> {
  server.get("/healthz", () => ({ ok: true }));

  // Readiness tests only reading, because a process that cannot write can still serve access checks and must
  // stay in the pool.
  let pendingCheck: Promise<boolean> | undefined;
  const canRead = () =>
    pendingMigrations(services.db.read)
      .then(
        () => true,
        (error) => {
          services.log.error({ error: errorMessage(error) }, "This process is not ready");
          return false;
        },
      )
      .finally(() => {
        pendingCheck = undefined;
      });
  server.get("/readyz", async (_request, reply) => {
    pendingCheck ??= canRead();
    const isReady = await Promise.race([pendingCheck, sleep(READY_TIMEOUT_MS, false, { ref: false })]);
    return isReady ? { ok: true } : sendProblem(reply, 503, "unavailable", "The database cannot be used.");
  });

  const metrics = createMetrics(services);
  await server.register(async (scope) => {
    requireApiKey(scope, services);
    scope.get("/metrics", withScope("metrics"), async (_request, reply) => {
      const { type, text } = await metrics();
      return reply.type(type).send(text);
    });
  });
}
